// Package disk is the host's side of a store: it creates, checks and locks the
// file, and does the work of "pathcopy store".
//
// The format is package store's business. This one gives that package a device
// and frames, as the kernel does. It imports store and mmu.
package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"pathcopy/internal/host/whole"
	"pathcopy/mmu"
	"pathcopy/store"
)

// DefaultSize is the size of a new disk. The file is sparse.
const DefaultSize = 64 << 30

// A Mode says what is to be done with a disk.
type Mode int

// The modes.
const (
	Peek   Mode = iota // read, with no lock: a writer may change the store meanwhile
	Read               // read, and keep writers out
	Write              // write, and keep everyone out
	Create             // the same, and make a store of a missing, empty or all-zero file
)

// A Disk is an open store in a file.
type Disk struct {
	// Progress, if set, is told how many bytes long work has done, and of how many.
	Progress func(done, total uint64)

	path   string
	device device
	memory *Memory
	store  store.Store
}

// Open opens the store in a file. Once ctx ends, every transfer fails.
func Open(ctx context.Context, path string, mode Mode) (*Disk, error) {
	file, err := openFile(path, mode)
	if err != nil {
		return nil, err
	}
	d := &Disk{path: path, device: device{ctx: ctx, file: file}}
	if err := d.open(mode); err != nil {
		d.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return d, nil
}

func openFile(path string, mode Mode) (*os.File, error) {
	if path == "-" {
		return nil, errors.New(`a disk cannot be a standard stream; for a file named "-", write ./-`)
	}
	// Opening a FIFO would wait for ever.
	if info, err := os.Stat(path); err == nil && !isSeekable(info) {
		return nil, fmt.Errorf("%s: a disk must be a regular file or a block device", path)
	}
	flags := [...]int{Peek: os.O_RDONLY, Read: os.O_RDONLY, Write: os.O_RDWR, Create: os.O_RDWR | os.O_CREATE}
	return os.OpenFile(path, flags[mode], 0o666)
}

func isSeekable(info os.FileInfo) bool {
	return info.Mode().IsRegular() || info.Mode().Type() == os.ModeDevice
}

func (d *Disk) open(mode Mode) (err error) {
	file := d.device.file
	if err := lock(file, mode); err != nil {
		return err
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err == nil && size == 0 && mode == Create {
		size, err = DefaultSize, file.Truncate(DefaultSize)
	}
	if err != nil {
		return err
	}
	const scratch = 3 << 30 // enough for a word for each page of the largest layer, and touched only as needed
	d.memory, err = NewMemory(scratch)
	if err != nil {
		return err
	}
	d.device.size, d.device.frames = size, d.memory.CPU.Frames()
	if mode == Peek {
		d.device.cache = map[store.Block]*mmu.Page{}
	}
	err = d.store.Open(d.memory.CPU, &d.device)
	if errors.Is(err, store.ErrBlank) && mode == Create {
		err = d.format()
	}
	if err == nil && mode >= Write {
		d.store.SetDiscarder(&d.device, 0)
	}
	return err
}

// format goes further than the kernel can afford to: all of the file must be zeros.
func (d *Disk) format() error {
	const head = 3 * store.BlockSize // which the store has examined
	pages := newPageReader(d.device.ctx, d.device.file, head, d.device.size)
	page := make([]byte, store.BlockSize)
	if _, found, err := pages.next(page); err != nil {
		return err
	} else if found {
		return store.ErrForeign
	}
	if err := d.store.OpenOrFormat(d.memory.CPU, &d.device); err != nil {
		return err
	}
	whole.SyncName(d.path)
	return nil
}

// IsDamage reports whether Open or List failed on a store, and not on another kind of file.
func IsDamage(err error) bool {
	return errors.Is(err, store.ErrRecords) || errors.Is(err, store.ErrTruncated) || errors.Is(err, store.ErrCatalog)
}

// Close releases the file and its locks.
func (d *Disk) Close() {
	if d.memory != nil {
		d.memory.Free()
		d.memory = nil
	}
	d.device.file.Close()
}

// Lend readies a file for QEMU, as Create does. Until release is called, no
// other pathcopy can use it. release comes after QEMU has ended, and gives the
// host the room of a save that was cut short.
func Lend(ctx context.Context, path string) (release func(), err error) {
	d, err := Open(ctx, path, Create)
	// The QEMU of a tool that has just been killed keeps its locks while it dies.
	const patience, pause = 3 * time.Second, 20 * time.Millisecond
	for waited := time.Duration(0); errors.Is(err, ErrInUse) && waited < patience && ctx.Err() == nil; waited += pause {
		time.Sleep(pause)
		d, err = Open(ctx, path, Create)
	}
	if err != nil {
		return nil, err
	}
	if err := yieldToQEMU(d.device.file); err != nil {
		d.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return sync.OnceFunc(func() {
		d.device.ctx = context.WithoutCancel(ctx)
		if lock(d.device.file, Write) == nil && d.store.Open(d.memory.CPU, &d.device) == nil {
			d.store.SetDiscarder(&d.device, 0)
			d.trim()
		}
		d.Close()
	}), nil
}

// trim gives the host all the room that the store does not need. The work that
// the user asked for does not depend on it, so it may fail in silence.
func (d *Disk) trim() { _ = d.store.Trim(d.memory.CPU) }

// change ends a change to a layer.
func (d *Disk) change(layer string, err error) error {
	if err = d.explain(layer, err); err == nil {
		d.trim()
	}
	return err
}

// DeleteCheckpoint removes the checkpoint.
func (d *Disk) DeleteCheckpoint() error {
	if err := d.store.DeleteCheckpoint(d.memory.CPU); err != nil {
		return fmt.Errorf("%s: %w", d.path, err)
	}
	d.trim()
	return nil
}

// Delete removes a layer that has no children.
func (d *Disk) Delete(layer string) error {
	return d.change(layer, d.store.Delete(d.memory.CPU, []byte(layer)))
}

// Flatten makes a layer a base.
func (d *Disk) Flatten(layer string) error {
	return d.change(layer, d.store.Flatten(d.memory.CPU, []byte(layer)))
}

// explain adds the disk and the layer to an error of the store.
func (d *Disk) explain(layer string, err error) error {
	if err == nil {
		return nil
	}
	if culprit := d.store.Culprit(); culprit != nil && (culprit.Replaced || string(culprit.Name()) != layer) {
		err = fmt.Errorf("%w in its ancestor %s", err, title(string(culprit.Name()), culprit.Replaced))
	}
	return fmt.Errorf("%s: layer %s: %w", d.path, layer, err)
}

func (d *Disk) progress(done, total uint64) {
	if d.Progress != nil {
		d.Progress(min(done, total), total)
	}
}
