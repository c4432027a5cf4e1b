package disk

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"pathcopy/mmu"
	"pathcopy/store"
)

// An Image is a raw memory image that is open for Import.
type Image struct {
	file *os.File
	size int64
}

// OpenImage opens an image, and checks that a layer can hold it.
func OpenImage(path string) (*Image, error) {
	if info, err := os.Stat(path); err == nil && !isSeekable(info) {
		return nil, fmt.Errorf("%s: an image must be a regular file or a block device", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err == nil && size > store.MaxLayerSize {
		err = fmt.Errorf("%s: the image is larger than the largest layer, %s", path, formatSize(store.MaxLayerSize))
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return &Image{file, size}, nil
}

// Close releases the file.
func (i *Image) Close() { i.file.Close() }

// Import makes a base of an image, padded with zeros to a whole number of GiB.
func (d *Disk) Import(layer string, image *Image, force bool) error {
	if info, err := image.file.Stat(); err == nil && d.is(info) {
		return fmt.Errorf("%s: a disk cannot be imported into itself", d.path)
	}
	const gibibyte = 1 << 30
	size := uint64(max(1, (image.size+gibibyte-1)/gibibyte)) * gibibyte
	pages := newImageReader(d.device.ctx, image.file, 0, image.size)
	return d.explain(layer, d.store.Import(d.memory.CPU, []byte(layer), size, force, func(page *mmu.Page) (uint64, bool, error) {
		offset, found, err := pages.next(page[:])
		d.progress(uint64(pages.at), uint64(image.size))
		return uint64(offset), found, err
	}))
}

// is reports whether a file is the disk itself.
func (d *Disk) is(other os.FileInfo) bool {
	own, err := d.device.file.Stat()
	return err == nil && os.SameFile(own, other)
}

// An imageReader finds the pages of a file that are not zeros, without reading
// its holes.
type imageReader struct {
	ctx      context.Context
	file     *os.File
	at, size int64
	buffer   []byte
	unread   []byte // the file from at on
}

func newImageReader(ctx context.Context, file *os.File, from, size int64) *imageReader {
	return &imageReader{ctx: ctx, file: file, at: from, size: size, buffer: make([]byte, 256<<10)}
}

var zeroPage [store.BlockSize]byte

// next copies the next such page, and returns its offset.
func (r *imageReader) next(page []byte) (offset int64, found bool, err error) {
	for r.at < r.size && err == nil {
		if len(r.unread) == 0 {
			err = r.fill()
			continue
		}
		n := min(len(r.unread), store.BlockSize)
		data, offset := r.unread[:n], r.at
		r.unread, r.at = r.unread[n:], r.at+int64(n)
		if !bytes.Equal(data, zeroPage[:n]) {
			clear(page[copy(page, data):])
			return offset, true, nil
		}
	}
	return 0, false, err
}

func (r *imageReader) fill() error {
	if err := context.Cause(r.ctx); err != nil {
		return err
	}
	// After any other error the file system cannot tell, and all is data.
	if data, err := r.file.Seek(r.at, unix.SEEK_DATA); err == nil {
		r.at = min(data&^(store.BlockSize-1), r.size)
	} else if errors.Is(err, unix.ENXIO) {
		r.at = r.size
	}
	r.unread = r.buffer[:min(int64(len(r.buffer)), r.size-r.at)]
	if _, err := r.file.ReadAt(r.unread, r.at); err != nil {
		return fmt.Errorf("cannot read %s: %w", r.file.Name(), err)
	}
	return nil
}
