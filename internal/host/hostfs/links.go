package hostfs

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// errLinkedOutside refuses a change that would show through a hard link outside
// the Out. The file can still be read, renamed, removed and replaced.
var errLinkedOutside = fmt.Errorf("it has a hard link outside the -out directory: %w", unix.EPERM)

// maxLinksAdded is how many files the machine may add to a linkCensus before it is
// thrown away, and so bounds its memory.
const maxLinksAdded = 1 << 18

// A linkCensus knows which files with several names have them all in one Out.
type linkCensus struct {
	enclosed map[identity]bool
	added    int
	taken    time.Time // when the Out was last searched
}

func (c *linkCensus) add(id identity) {
	if c.enclosed == nil || c.added == maxLinksAdded {
		*c = linkCensus{enclosed: map[identity]bool{}}
	}
	c.enclosed[id] = true
	c.added++
}

// mayChange refuses a file below r, unless r is an Out that has all of its names.
// Only a search can tell, so r is searched when that is first needed, and again for a file that may have had a link since.
func (s *Server) mayChange(r *root, st *status) error {
	if !r.Out {
		return unix.EROFS
	} else if st.fileType() == directory || st.links <= 1 {
		return nil
	}
	if !r.links.enclosed[st.id] && time.Unix(0, st.changed).Add(clockTick).After(r.links.taken) {
		err := s.countLinks(r)
		if err != nil {
			return err
		}
	}
	if !r.links.enclosed[st.id] {
		return errLinkedOutside
	}
	return nil
}

// countLinks passes over what it cannot read, which errs towards refusing.
func (s *Server) countLinks(r *root) error {
	began := time.Now()
	enclosed, names := map[identity]bool{}, map[identity]uint32{}
	err := s.visitOut(r, func(_ string, entry *status) {
		if entry.fileType() == directory || entry.links <= 1 {
			return
		}
		names[entry.id]++
		if names[entry.id] == entry.links {
			enclosed[entry.id] = true
		}
	})
	if err == nil {
		r.links = linkCensus{enclosed: enclosed, taken: began}
	}
	return err
}
