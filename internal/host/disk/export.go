package disk

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"pathcopy/mmu"
	"pathcopy/store"
)

// Export writes a layer, with its ancestors, as a sparse raw image of its
// segment. The file appears, or replaces the old one, only once it is complete.
func (d *Disk) Export(layer, path string) error {
	layers, err := d.layers()
	if err != nil {
		return err
	}
	i := slices.IndexFunc(layers, func(l Layer) bool { return l.Name == layer && !l.Replaced })
	if i < 0 {
		return d.explain(layer, store.ErrNoLayer)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	out, err := d.createBeside(path)
	if err != nil {
		return err
	}
	if err = errors.Join(d.writeImage(&layers[i], out), out.Close()); err == nil {
		err = os.Rename(out.Name(), path)
	}
	if err != nil {
		os.Remove(out.Name())
		return err
	}
	syncDirectory(path)
	return nil
}

// createBeside makes the file that will take the place of path.
func (d *Disk) createBeside(path string) (*os.File, error) {
	mode := fs.FileMode(0o666)
	if old, err := os.Stat(path); err == nil {
		switch mode = old.Mode(); {
		case d.is(old):
			return nil, fmt.Errorf("%s: the image would overwrite the disk itself", path)
		case !mode.IsRegular():
			return nil, fmt.Errorf("%s: an image must be a regular file", path)
		}
	}
	name := filepath.Join(filepath.Dir(path), ".pathcopy-"+rand.Text())
	out, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode.Perm())
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	return out, nil
}

func (d *Disk) writeImage(l *Layer, out *os.File) error {
	if err := out.Truncate(int64(l.SegmentBytes)); err != nil {
		return err
	}
	var start, done uint64
	run := make([]byte, 0, 1<<20)
	flush := func() error {
		_, err := out.WriteAt(run, int64(start))
		done, run = done+uint64(len(run)), run[:0]
		d.progress(done, min(l.TotalBytes, l.SegmentBytes))
		return err
	}
	err := d.store.Export(d.memory.CPU, []byte(l.Name), func(offset uint64, page *mmu.Page) (err error) {
		if offset != start+uint64(len(run)) || len(run) == cap(run) {
			err = flush()
			start = offset
		}
		run = append(run, page[:]...)
		return err
	})
	if err != nil {
		return d.explain(l.Name, err)
	}
	return errors.Join(flush(), out.Sync())
}
