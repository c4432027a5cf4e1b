module redisreset

go 1.26.0

require pathcopy v0.0.0

replace pathcopy => ../..
