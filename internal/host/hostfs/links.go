package hostfs

import (
	"fmt"
	"io/fs"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// errLinkedOutside refuses a change that would show through a hard link outside
// the Out. The file can still be read, renamed, removed and replaced.
var errLinkedOutside = fmt.Errorf("it has a hard link outside the -out directory: %w", unix.EPERM)

// maxCensus is how many files the machine may add to a census before it is
// thrown away, and so bounds its memory.
const maxCensus = 1 << 18

// A linkCensus knows which files with several names have them all in one Out.
type linkCensus struct {
	enclosed map[identity]bool
	added    int
	taken    bool // the Out has been searched
}

func (c *linkCensus) add(id identity) {
	if c.enclosed == nil || c.added == maxCensus {
		*c = linkCensus{enclosed: map[identity]bool{}}
	}
	c.enclosed[id] = true
	c.added++
}

// encloses reports whether a file that has a name below r has none elsewhere.
// Only a search can tell, so r is searched once, when that is first needed.
func (r *root) encloses(st *unix.Stat_t) bool {
	if typeOf(st) == directory || st.Nlink <= 1 {
		return true
	}
	id := identityOf(st)
	if !r.links.enclosed[id] && !r.links.taken {
		r.links = takeCensus(r.Host)
	}
	return r.links.enclosed[id]
}

// takeCensus passes over what it cannot read, which errs towards refusing.
func takeCensus(dir string) linkCensus {
	c := linkCensus{enclosed: map[identity]bool{}, taken: true}
	names := map[identity]uint64{}
	filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		var st unix.Stat_t
		if err != nil || entry.IsDir() || unix.Lstat(path, &st) != nil || st.Nlink <= 1 {
			return nil
		}
		id := identityOf(&st)
		names[id]++
		if names[id] == uint64(st.Nlink) {
			c.enclosed[id] = true
		}
		return nil
	})
	return c
}
