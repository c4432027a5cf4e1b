package archive

import (
	"cmp"
	"fmt"
	"slices"

	"pathcopy/internal/host/steady"
)

// An unread is a file that has its place in the archive, but not yet its bytes.
type unread struct {
	member, file string
	size         int64
}

// Load reads the files that have been named. Naming a file only measures it, so
// that what cannot fit is refused before anything large is read. After an error,
// the files that were not read are no longer in the archive.
func (a *Archive) Load() error {
	files := a.unread
	a.unread = nil
	if len(files) == 0 {
		return nil
	}
	var err error
	if a.Admit != nil {
		largest := slices.MaxFunc(files, func(f, g unread) int { return cmp.Compare(f.size, g.size) })
		err = a.Admit(a.size+a.framing, largest.file)
	}
	for _, f := range files {
		a.size -= f.size
		if a.members[f.member] != nil {
			continue // it is a scenario too, and has been read as that
		}
		if err == nil {
			err = a.read(f)
		}
		if err != nil {
			delete(a.members, f.member)
			a.framing -= framingOf(f.member)
		}
	}
	return err
}

func (a *Archive) read(f unread) error {
	// Files under /proc claim a size of 0, and some of them never end.
	data, err := steady.ReadFile(f.file, min(f.size+64<<20, MaxSize-a.size))
	switch {
	case err == steady.ErrTooLarge:
		return fmt.Errorf("%s is too large: it goes on past its stated size", f.file)
	case err != nil:
		return plain(f.file, err)
	}
	a.Add(f.member, data)
	return nil
}
