module redisreset

go 1.26
