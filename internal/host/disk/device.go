package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"pathcopy/mmu"
	"pathcopy/store"
)

// A device is a file as a store.Device. It gathers consecutive blocks into one
// system call.
type device struct {
	ctx    context.Context
	file   *os.File
	size   int64
	frames *mmu.Frames
	onRead func(bytes int) // may be nil

	// cache, if not nil, keeps each block as it was first read, for a reader that
	// has no lock.
	cache map[store.Block]*mmu.Page

	writing bool
	first   store.Block
	pages   [][]byte
	err     error
}

func (d *device) Blocks() uint64 { return uint64(d.size / store.BlockSize) }

func (d *device) Read(from store.Block, to mmu.Frame) {
	if kept := d.cache[from]; kept != nil {
		*d.frames.Page(to) = *kept
		return
	}
	d.queue(false, from, to)
	if d.cache != nil {
		d.transfer()
		d.cache[from] = new(*d.frames.Page(to))
	}
}

func (d *device) Write(to store.Block, from mmu.Frame) { d.queue(true, to, from) }

func (d *device) queue(writing bool, b store.Block, f mmu.Frame) {
	const maxVectors = 1024
	if writing != d.writing || b != d.first+store.Block(len(d.pages)) || len(d.pages) == maxVectors {
		d.transfer()
		d.writing, d.first = writing, b
	}
	d.pages = append(d.pages, d.frames.Page(f)[:])
}

func (d *device) transfer() {
	call := unix.Preadv
	if d.writing {
		call = unix.Pwritev
	}
	offset, left := int64(d.first)*store.BlockSize, d.pages
	if d.err == nil && len(left) > 0 {
		d.err = context.Cause(d.ctx)
	}
	for d.err == nil && len(left) > 0 {
		n, err := call(int(d.file.Fd()), left, offset)
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			d.err = hostError(err)
		case n == 0:
			d.err = hostError(io.ErrUnexpectedEOF)
		default:
			offset, left = offset+int64(n), skip(left, n)
			if !d.writing && d.onRead != nil {
				d.onRead(n)
			}
		}
	}
	d.pages = d.pages[:0]
}

// skip drops the first n bytes of a list of buffers.
func skip(buffers [][]byte, n int) [][]byte {
	for len(buffers) > 0 && n >= len(buffers[0]) {
		n, buffers = n-len(buffers[0]), buffers[1:]
	}
	if n > 0 {
		buffers[0] = buffers[0][n:]
	}
	return buffers
}

func (d *device) Wait(int) (err error) {
	d.transfer()
	err, d.err = d.err, nil
	return err
}

func (d *device) Flush() error { return hostError(syncData(d.file)) }

// Discard punches holes where the file has data. So room that was set aside for
// it and never used stays, and a file with nothing to give is not touched.
func (d *device) Discard(first, count store.Block) {
	if info, err := d.file.Stat(); err != nil || !info.Mode().IsRegular() {
		return
	}
	at := int64(first) * store.BlockSize
	end := at + int64(count)*store.BlockSize
	for at = nextData(d.file, at, end); at < end; at = nextData(d.file, at, end) {
		hole, err := d.file.Seek(at, unix.SEEK_HOLE)
		if err != nil {
			hole = end
		}
		length := min(max(hole-at+store.BlockSize-1, store.BlockSize)&^(store.BlockSize-1), end-at)
		if punchHole(d.file, at, length) != nil {
			return // the file system cannot, and the blocks are still free to the store
		}
		at += length
	}
}

func hostError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.EDQUOT):
		return store.ErrHostFull
	}
	return fmt.Errorf("io: %w", err)
}
