//go:build !amd64

package store

import (
	"unsafe"

	"github.com/cespare/xxhash/v2"
)

// sumOf runs only on a host, where a library may do the work.
func sumOf(block *words) checksum {
	return checksum(xxhash.Sum64((*[BlockSize]byte)(unsafe.Pointer(block))[:]))
}
