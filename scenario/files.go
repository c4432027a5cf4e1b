package scenario

import (
	"pathcopy/cow"
	"pathcopy/internal/bare/newc"
	"pathcopy/internal/bare/text"
	"pathcopy/mmu"
)

// A file is read once, into a segment in a space that no script can name. Each
// segment that maps it is a snapshot of that one, so they share its pages until
// they write. The file's own segment goes when the last of those does.

// directoryOf returns a member's name up to its last slash.
func directoryOf(member []byte) []byte {
	for len(member) > 0 && member[len(member)-1] != '/' {
		member = member[:len(member)-1]
	}
	return member
}

// readFile returns the member of the boot archive that a PATH names.
func (r *Runner) readFile(path []byte) ([]byte, error) {
	if !newc.Is(r.archive) {
		return nil, r.fail(errMissing, `there is no file "%s": the kernel was given no archive of files`, path)
	}
	if data, ok := r.archive.Find(r.memberName(path)); ok {
		return data, nil
	}
	return nil, r.fail(errMissing, `there is no file "%s"`, path)
}

// memberName returns the name that a PATH has in the archive. It lasts until the next call.
func (r *Runner) memberName(path []byte) []byte {
	n := 0
	if len(path) == 0 || path[0] != '/' {
		n = r.extendPath(0, r.directory)
	}
	return r.path[:r.extendPath(n, path)]
}

// extendPath walks from the first n bytes of r.path along more, and returns the new length.
func (r *Runner) extendPath(n int, more []byte) int {
	for len(more) > 0 {
		var step []byte
		step, more, _ = cut(more, '/')
		switch string(step) {
		case "", ".":
		case "..":
			n = max(0, len(directoryOf(r.path[:n]))-1)
		default:
			n += copy(r.path[n:], "/")
			n += copy(r.path[n:], step)
		}
	}
	return n
}

// mapFile makes the segment for mapper, from file=.
func (r *Runner) mapFile(mapper *object, p cow.Placement) (*cow.Segment, error) {
	contents, err := r.readFile(r.word(optFile))
	if err != nil {
		return nil, err
	}
	needed := max(cow.GiB, cow.Offset(len(contents)+cow.GiB-1)/cow.GiB*cow.GiB)
	size := needed
	if r.has(optSize) {
		if size = r.offset(optSize); size%cow.GiB == 0 && size < needed {
			return nil, r.fail(errRange, "the file needs size=%z", uint64(needed))
		}
	}
	file, err := r.openFile(contents, needed)
	if err != nil {
		return nil, err
	}
	s, err := file.segment.SnapshotPadded(r.cpu, size, p)
	if err != nil {
		r.unmapFile(file)
		return nil, err
	}
	mapper.file = file
	return s, nil
}

// openFile returns the file with these contents, with one more mapper.
func (r *Runner) openFile(contents []byte, size cow.Offset) (file *object, err error) {
	if r.files == nil {
		r.files, err = r.memory.NewSpace(r.cpu)
		if err != nil {
			return nil, err
		}
	}
	bucket := &r.names.files[0] // all empty files are one
	if len(contents) > 0 {
		bucket = &r.names.files[text.Hash(r.memberName(r.word(optFile)))%uint32(len(r.names.files))]
	}
	for f := *bucket; f != nil; f = f.next {
		if len(f.contents) == len(contents) && (len(contents) == 0 || &f.contents[0] == &contents[0]) {
			f.mappers++
			return f, nil
		}
	}
	if file = r.names.pool.New(r.cpu); file == nil {
		r.dropEmptyFiles()
		return nil, cow.ErrNoMemory
	}
	file.contents, file.mappers, file.length = contents, 1, copy(file.text[:], r.word(optFile))
	file.bucket, file.next, *bucket = bucket, *bucket, file
	if err = r.loadFile(file, size); err != nil {
		r.unmapFile(file)
		return nil, err
	}
	return file, nil
}

func (r *Runner) loadFile(file *object, size cow.Offset) (err error) {
	file.segment, err = r.memory.NewSegment(r.cpu, size, cow.ReadWrite, cow.Placement{Space: r.files})
	if err != nil {
		return err
	}
	file.segment.Label = file
	for off := 0; off < len(file.contents); off += mmu.PageSize {
		f, err := file.segment.Claim(r.cpu, cow.Offset(off))
		if err != nil {
			return err
		}
		page := r.frames().Page(f)
		clear(page[copy(page[:], file.contents[off:]):])
	}
	return nil
}

func (r *Runner) unmapFile(file *object) {
	file.mappers--
	if file.mappers > 0 {
		return
	}
	if file.segment != nil {
		file.segment.Drop(r.cpu)
	}
	link := file.bucket
	for *link != file {
		link = &(*link).next
	}
	*link = file.next
	r.names.pool.Free(file)
	r.dropEmptyFiles()
}

func (r *Runner) dropEmptyFiles() {
	for range r.files.Segments {
		return
	}
	r.files.Drop(r.cpu)
	r.files = nil
}
