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

	writing bool
	first   store.Block
	pages   [][]byte
	err     error
}

func (d *device) Blocks() uint64 { return uint64(d.size / store.BlockSize) }

func (d *device) Read(from store.Block, to mmu.Frame)  { d.queue(false, from, to) }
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

func hostError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.EDQUOT):
		return fmt.Errorf("nospace: the file system that holds the disk is full: %w", err)
	}
	return fmt.Errorf("io: %w", err)
}
