package disk

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/term"

	"pathcopy/internal/host/whole"
	"pathcopy/mmu"
	"pathcopy/store"
)

// A Length is the number of bytes to export, or one of the constants.
type Length int64

// The lengths that depend on the layer.
const (
	OwnLength     Length = -1 - iota // that of the image, for an imported layer, and otherwise SegmentLength
	SegmentLength                    // whole GiB
	ImageLength                      // that of the nearest imported layer among it and its ancestors
)

// Export writes a layer, with its ancestors, as a raw image. A file is sparse, and
// appears or replaces the old one only once it is complete. "-" is standard output.
func (d *Disk) Export(layer, path string, length Length) error {
	l, all, err := d.find(layer)
	if err != nil {
		return err
	}
	size, err := d.exportSize(l, all, length)
	if err != nil {
		return d.explain(layer, err)
	}
	if path == "-" {
		return d.exportStream(l, size, os.Stdout)
	}
	if old, err := os.Stat(path); err == nil && d.is(old) {
		return fmt.Errorf("%s: the image would overwrite the disk itself", path)
	}
	out, err := whole.Create(path)
	if err != nil {
		return fmt.Errorf("cannot write the image: %w", err)
	}
	defer out.Close()
	if err := d.writeImage(l, size, path, sparseFile{out.File}); err != nil {
		return err
	}
	return out.Commit()
}

func (d *Disk) exportSize(l Layer, all map[store.LayerID]Layer, length Length) (uint64, error) {
	switch {
	case length >= 0:
		return uint64(length), nil
	case length == SegmentLength:
		return l.SegmentBytes, nil
	}
	for ; l.ID != 0; l = all[l.ParentID] {
		if size, imported, err := d.store.ImageLength(d.memory.CPU, l.ID); imported || err != nil {
			return size, err
		}
		if length == OwnLength {
			return l.SegmentBytes, nil
		}
	}
	return 0, errors.New("missing: neither it nor an ancestor records the length of an image; give -length a size")
}

func (d *Disk) exportStream(l Layer, size uint64, out *os.File) error {
	if info, err := out.Stat(); err == nil && d.is(info) {
		return errors.New("standard output: the image would overwrite the disk itself")
	}
	if term.IsTerminal(int(out.Fd())) {
		return errors.New("an image is not for a terminal; redirect standard output, or name a file")
	}
	return d.writeImage(l, size, "standard output", stream{out, d.device.ctx})
}

// An imageSink takes an image in order of offset.
type imageSink interface {
	io.Writer
	// zerosUpTo passes from one offset to a later one, which may be the end.
	zerosUpTo(from, to uint64) error
	end(size uint64) error
}

// A sparseFile has holes for zeros.
type sparseFile struct{ *os.File }

func (f sparseFile) zerosUpTo(_, to uint64) error {
	_, err := f.Seek(int64(to), io.SeekStart)
	return err
}

func (f sparseFile) end(size uint64) error { return f.Truncate(int64(size)) }

// A stream needs every byte.
type stream struct {
	io.Writer
	ctx context.Context
}

var manyZeros [64 << 10]byte

func (s stream) zerosUpTo(from, to uint64) error {
	for from < to {
		n, err := s.Write(manyZeros[:min(to-from, uint64(len(manyZeros)))])
		if err := cmp.Or(err, context.Cause(s.ctx)); err != nil {
			return err
		}
		from += uint64(n)
	}
	return nil
}

func (stream) end(uint64) error { return nil }

// writeImage writes the first size bytes of a layer, and fails if any later one is not zero.
func (d *Disk) writeImage(l Layer, size uint64, name string, out imageSink) error {
	var at, done uint64
	buffered := bufio.NewWriterSize(out, 1<<20)
	skipTo := func(offset uint64) error {
		if err := buffered.Flush(); err != nil {
			return err
		}
		return out.zerosUpTo(at, offset)
	}
	var writeErr error
	err := d.store.Export(d.memory.CPU, []byte(l.Name), func(offset uint64, page *mmu.Page) error {
		wanted := min(size-min(offset, size), store.BlockSize)
		if !bytes.Equal(page[wanted:], zeroPage[wanted:]) {
			return fmt.Errorf("range: it has data in the page at %#x, past the length of %d bytes", offset, size)
		}
		if offset > at && wanted > 0 {
			writeErr, at = skipTo(offset), offset
		}
		if writeErr == nil {
			_, writeErr = buffered.Write(page[:wanted])
		}
		at, done = at+wanted, done+wanted
		d.progress(done, min(l.TotalBytes, size))
		return writeErr
	})
	if err == nil {
		writeErr = cmp.Or(skipTo(size), out.end(size))
	}
	if e, ok := errors.AsType[*fs.PathError](writeErr); ok {
		return fmt.Errorf("cannot write %s: %w", name, e.Err)
	}
	return cmp.Or(writeErr, d.explain(l.Name, err))
}
