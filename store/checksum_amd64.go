package store

//go:noescape
func sumOf(block *words) checksum
