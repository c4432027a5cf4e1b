package scenario

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/text"
	"pathcopy/mmu"
)

// An object is a name for a space or a segment, and is that one's Label. The
// two kinds have one set of names, since drop takes either.
type object struct {
	space   *cow.Space   // nil for a segment
	segment *cow.Segment // nil for a space
	file    *object      // the file that the segment was made from, if any

	// A file is a segment that no script can name. See files.go.
	contents []byte
	mappers  int
	bucket   **object // of names.files

	next   *object // in its bucket
	length int
	text   [maxName]byte
}

func (o *object) name() []byte { return o.text[:o.length] }

func objectOf(label any) *object {
	o, _ := label.(*object)
	return o
}

// names is a hash table of objects.
type names struct {
	pool    mmu.Pool[object]
	buckets [1 << 13]*object
	files   [1 << 13]*object // by the names of their members
}

// link returns the pointer to the object with a name, which is nil if there is none.
func (n *names) link(name []byte) **object {
	link := &n.buckets[text.Hash(name)%uint32(len(n.buckets))]
	for *link != nil && string((*link).name()) != string(name) {
		link = &(*link).next
	}
	return link
}

// newName claims a name, for the caller to bind or forget.
func (r *Runner) newName(name []byte) (*object, error) {
	link := r.names.link(name)
	if *link != nil {
		return nil, r.fail(errExists, `the name "%s" is in use`, name)
	}
	o := r.names.pool.New(r.cpu)
	if o == nil {
		return nil, cow.ErrNoMemory
	}
	o.length = copy(o.text[:], name)
	*link = o
	return o, nil
}

func (r *Runner) forget(o *object) {
	*r.names.link(o.name()) = o.next
	r.names.pool.Free(o)
}

// bindSegment gives a claimed name to a segment, or forgets it if err says that none was made.
func (r *Runner) bindSegment(o *object, s *cow.Segment, err error) error {
	if err != nil {
		r.forget(o)
		return err
	}
	o.segment, s.Label = s, o
	return nil
}

// bindSpace is bindSegment for a space.
func (r *Runner) bindSpace(o *object, sp *cow.Space, err error) error {
	if err != nil {
		r.forget(o)
		return err
	}
	o.space, sp.Label = sp, o
	return nil
}

// lookup returns the object that a param names.
func (r *Runner) lookup(p param, what string) (*object, error) {
	name := r.word(p)
	if o := *r.names.link(name); o != nil {
		return o, nil
	}
	err := r.fail(errMissing, `there is no %s "%s"`, what, name)
	if r.negated && !r.atPrompt {
		return nil, err // nobody will read a guess
	}
	var g guess[[]byte]
	for _, o := range &r.names.buckets {
		for ; o != nil; o = o.next {
			g.offer(name, o.name())
		}
	}
	suggest(&r.parser, g)
	return nil, err
}

func (r *Runner) segment(p param) (*cow.Segment, error) {
	o, err := r.lookup(p, "segment")
	if err != nil {
		return nil, err
	}
	if o.segment == nil {
		return nil, r.fail(errMissing, `"%s" is a space, not a segment`, o.name())
	}
	return o.segment, nil
}

func (r *Runner) segments(p, q param) (a, b *cow.Segment, err error) {
	if a, err = r.segment(p); err == nil {
		b, err = r.segment(q)
	}
	return a, b, err
}

func (r *Runner) space(p param) (*cow.Space, error) {
	o, err := r.lookup(p, "space")
	if err != nil {
		return nil, err
	}
	if o.space == nil {
		return nil, r.fail(errMissing, `"%s" is a segment, not a space`, o.name())
	}
	return o.space, nil
}
