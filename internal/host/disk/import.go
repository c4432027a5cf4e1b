package disk

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/term"

	"pathcopy/internal/host/steady"
	"pathcopy/mmu"
	"pathcopy/store"
)

// An Image is a raw memory image that is open for Import.
type Image struct {
	// Parent, if set, names the layer of which Import stores only the differences.
	Parent string

	name   string
	file   *os.File
	opened fs.FileInfo
	size   int64 // unknown, for a stream
}

// OpenImage opens an image, or with "-" standard input, and checks that a layer can hold it.
func OpenImage(path string) (_ *Image, err error) {
	i := &Image{name: "standard input", file: os.Stdin, size: unknown}
	if path != "-" {
		if info, err := os.Stat(path); err == nil && !isSeekable(info) && info.Mode().Type() != fs.ModeNamedPipe {
			return nil, fmt.Errorf("%s: an image must be a regular file, a block device or a pipe", path)
		}
		// Without O_NONBLOCK, a pipe with no writer would hang.
		i.file, err = os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
		if err != nil {
			return nil, err
		}
		i.name = path
	}
	if err := i.measure(); err != nil {
		i.Close()
		return nil, fmt.Errorf("%s: %w", i.name, err)
	}
	return i, nil
}

func (i *Image) measure() (err error) {
	if term.IsTerminal(int(i.file.Fd())) {
		return errors.New("an image cannot be typed; pipe it in, or name its file")
	}
	i.opened, err = i.file.Stat()
	if err != nil || !isSeekable(i.opened) {
		return err
	}
	if at, err := i.file.Seek(0, io.SeekCurrent); err != nil || at > 0 {
		return err // the rest of a file that something else has begun is a stream
	}
	i.size, err = i.file.Seek(0, io.SeekEnd)
	if err == nil && i.size > store.MaxLayerSize {
		err = fmt.Errorf("the image is larger than the largest layer, %s", formatSize(store.MaxLayerSize))
	}
	return err
}

// Close releases the file.
func (i *Image) Close() { i.file.Close() }

// Import makes a layer of an image: a base, padded with zeros to a whole number of
// GiB, or the pages that differ from the image's Parent. If the image changes
// meanwhile, the store stays as it was.
func (d *Disk) Import(layer string, image *Image, force bool) error {
	if d.is(image.opened) {
		return fmt.Errorf("%s: a disk cannot be imported into itself", d.path)
	}
	if image.Parent != "" {
		parent, _, err := d.find(image.Parent)
		if err != nil {
			return err
		}
		if image.size > int64(parent.SegmentBytes) {
			return d.explain(layer, store.ErrPastParent)
		}
	}
	seed := maphash.MakeSeed()
	pages := d.readImage(image, seed)
	defer pages.close()
	return d.change(layer, d.store.ImportImage(d.memory.CPU, []byte(layer), []byte(image.Parent), force, func(page *mmu.Page) (uint64, bool, error) {
		offset, found, err := pages.next(page[:])
		if err == nil && !found {
			offset, err = pages.at, d.confirm(image, pages)
		}
		if err != nil && d.device.ctx.Err() == nil {
			err = fmt.Errorf("%s: %w", image.name, err)
		}
		return uint64(offset), found, err
	}))
}

func (d *Disk) readImage(image *Image, seed maphash.Seed) *pageReader {
	pages := newPageReader(d.device.ctx, image.file, 0, image.size)
	pages.digest.SetSeed(seed)
	pages.progress = d.progress
	return pages
}

// confirm makes sure that the pages which have been read are all of the image, as of one instant.
func (d *Disk) confirm(image *Image, read *pageReader) error {
	if image.size == unknown && read.at == 0 {
		return errors.New("nothing came through the pipe")
	}
	if image.opened.Mode().IsRegular() {
		if err := steady.Unchanged(image.file, image.opened); err != nil {
			return err
		}
	}
	if image.size == unknown {
		return nil
	}
	again, page := d.readImage(image, read.digest.Seed()), make([]byte, store.BlockSize)
	for {
		switch _, found, err := again.next(page); {
		case err != nil:
			return err
		case found:
		case again.digest.Sum64() != read.digest.Sum64():
			return steady.ErrChanged
		default:
			return steady.Unchanged(image.file, image.opened)
		}
	}
}

// is reports whether a file is the disk itself.
func (d *Disk) is(other os.FileInfo) bool {
	own, err := d.device.file.Stat()
	return err == nil && os.SameFile(own, other)
}
