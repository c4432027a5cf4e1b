package store

import "pathcopy/cow"

// A manifest is the blob that says what a layer holds: runs of pages. For the
// bytes of a page, and for its protection, the first run to name it counts, and
// if none does, the parent decides. Under a base lie writable zeros.
type run struct {
	span
	kind       runKind
	protection protection // of a protectionRun
}

type runKind uint8

const (
	dataRun runKind = 1 + iota // followed by one ref for each page
	zeroRun
	protectionRun
)

// A protection is stored as the bits of cow.Access, which the format thus fixes.
type protection = cow.Access

const defaultProtection = cow.ReadWrite

// validProtection reports whether x86 can express p.
func validProtection(p protection) bool {
	return p == cow.None || p&cow.Read != 0 && p <= cow.ReadWrite|cow.Exec
}

const (
	maxRun     = 1<<20 - 1
	maxDataRun = wordsPerBlock
)

func (r run) encode() uint64 {
	return r.first | r.count<<36 | uint64(r.protection)<<56 | uint64(r.kind)<<60
}

func decodeRun(word uint64) run {
	return run{span{word % (1 << 36), word >> 36 & maxRun}, runKind(word >> 60), protection(word >> 56 & 15)}
}

// readManifest calls visit for each run of l, or for parts of it in turn. A run
// of data comes with its refs, which are all in range.
func (s *Store) readManifest(l *Layer, marks *set, visit func(r run, refs []uint64)) {
	var m blobReader
	for m.open(s, l.manifest, marks); m.more(s); {
		r := decodeRun(m.next(s))
		switch {
		case r.count == 0 || r.end() > l.Size/BlockSize || !validProtection(r.protection):
			s.fail(ErrCorrupt)
		case r.kind == dataRun:
			for end := r.end(); r.first < end && s.ok(); r.first += r.count {
				refs := m.take(s, end-r.first)
				for _, data := range refs {
					s.inRange(ref(data))
				}
				r.count = uint64(len(refs))
				if s.ok() {
					visit(r, refs)
				}
			}
		case r.kind == zeroRun || r.kind == protectionRun:
			visit(r, nil)
		default:
			s.fail(ErrCorrupt)
		}
	}
	m.close(s)
	s.blame(l)
}

// decided holds the pages that a newer layer has spoken for.
type decided struct{ bytes, protections set }

func (d *decided) clear(s *Store) {
	d.bytes.clear(s)
	d.protections.clear(s)
}

func (d *decided) of(kind runKind) *set {
	if kind == protectionRun {
		return &d.protections
	}
	return &d.bytes
}

// resolve reads the manifests from l up to its ancestor stop, which is left out,
// and visits only what no earlier run has decided. So each page comes up once,
// from the newest layer that has it.
func (s *Store) resolve(l *Layer, stop LayerID, visit func(l *Layer, r run, refs []uint64)) {
	for ; l != nil && l.ID != stop && s.ok(); l = s.byID(l.Parent) {
		s.readManifest(l, nil, func(r run, refs []uint64) {
			s.decided.of(r.kind).addSpan(s, r.span, func(part span) {
				var own []uint64
				if r.kind == dataRun {
					own = refs[part.first-r.first:][:part.count]
				}
				visit(l, run{part, r.kind, r.protection}, own)
			})
		})
	}
}

// A manifestWriter joins what it is told into runs.
type manifestWriter struct {
	trailer trailer
	layer   Layer
	out     blobWriter
	open    [protectionRun + 1]run // by kind
	refs    [maxDataRun]ref        // of the open run of data
}

// add records a run, which if it is data is one page.
func (w *manifestWriter) add(s *Store, r run, data ref) {
	if w.layer.Parent == 0 && (r.kind == zeroRun || r.kind == protectionRun && r.protection == defaultProtection) {
		return
	}
	open := &w.open[r.kind]
	if open.end() != r.first || open.protection != r.protection || r.kind == dataRun && open.count == maxDataRun {
		w.close(s, open)
	}
	if open.count == 0 {
		*open = run{span{r.first, 0}, r.kind, r.protection}
	}
	switch r.kind {
	case dataRun:
		w.refs[open.count] = data
		w.layer.Pages++
	case zeroRun:
		w.layer.Zeros += r.count
	}
	open.count += r.count
}

func (w *manifestWriter) close(s *Store, open *run) {
	for open.count > 0 {
		part := *open
		part.count = min(open.count, maxRun)
		w.out.put(s, part.encode())
		if open.kind == dataRun {
			for _, data := range w.refs[:part.count] {
				w.out.put(s, uint64(data))
			}
		}
		open.span = span{part.end(), open.count - part.count}
	}
}

func (w *manifestWriter) finish(s *Store) {
	for i := range w.open {
		w.close(s, &w.open[i])
	}
	if w.trailer != 0 {
		if w.out.length%wordsPerBlock == 0 {
			// The trailer needs a leaf with room. Being last, this run decides nothing
			// in a base, and an imported diff has named every page's protection before.
			w.out.put(s, run{span{0, 1}, protectionRun, defaultProtection}.encode())
		}
		w.out.put(s, uint64(w.trailer))
		w.out.length--
	}
	w.layer.manifest = w.out.finish(s)
}

// A trailer is the word after the end of a manifest, where earlier releases put
// 0 and do not look. That of an imported layer has the length of the image.
type trailer uint64

const imageTrailer trailer = 1 << 63

func (s *Store) readTrailer(l *Layer) (t trailer) {
	at := l.manifest.length % wordsPerBlock
	if at == 0 {
		return 0
	}
	f := s.readLastLeaf(l.manifest)
	if s.ok() {
		t = trailer(s.words(f)[at])
	}
	s.free(f)
	if t&imageTrailer == 0 {
		t = 0
	} else if uint64(t&^imageTrailer) > l.Size {
		s.fail(ErrCorrupt)
	}
	s.blame(l)
	return t
}
