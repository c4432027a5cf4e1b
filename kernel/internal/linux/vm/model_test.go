package vm_test

import (
	"slices"

	"pathcopy/cow"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// The model knows one word of each page, in a window that straddles two GiBs.
const (
	pageSize  = mmu.PageSize
	pages     = 20
	base      = mmu.Virt(2*cow.GiB - pages/2*pageSize)
	filePages = 8
)

func address(i int) mmu.Virt { return base + mmu.Virt(i)*pageSize }

func span(first, n int) vm.Range { return vm.Range{Start: address(first), End: address(first + n)} }

// A file is the pages of a real one from first on.
type file struct {
	node        *fs.Node
	first, size int              // in pages
	values      map[int][]uint64 // all that each page has held, after zero
}

func (f *file) offset(index int) fs.Offset { return fs.Offset(f.first+index) * pageSize }

func (f *file) history(index int) []uint64 { return append([]uint64{0}, f.values[index]...) }

func (f *file) value(index int) uint64 { return f.history(index)[len(f.values[index])] }

func (f *file) set(index int, value uint64) { f.values[index] = append(f.values[index], value) }

// A page is one of a memory's. The zero page is unmapped.
type page struct {
	mapped bool
	prot   abi.Prot
	flags  vm.Flags
	file   *file
	index  int

	stored bool // it is private, and holds value
	value  uint64
	// Until a private page of a file is stored to, POSIX lets it show any value
	// that the file has had since it was mapped.
	since int
	// outlives says that a snapshot may have kept it when its file was cut short.
	outlives bool
}

func (p *page) shared() bool { return p.flags&vm.Shared != 0 }

func (p *page) forget() {
	p.stored, p.value, p.outlives = false, 0, false
	if p.file != nil {
		p.since = len(p.file.values[p.index])
	}
}

// faults returns the outcomes that an access may have.
func (p *page) faults(want cow.Access) []vm.Fault {
	switch {
	case !p.mapped:
		return []vm.Fault{vm.Unmapped}
	case p.prot == 0 || want == cow.Write && p.prot&abi.ProtWrite == 0:
		return []vm.Fault{vm.Forbidden}
	case p.file == nil || p.stored || p.index < p.file.size:
		return []vm.Fault{vm.Resolved}
	case p.outlives:
		return []vm.Fault{vm.Resolved, vm.PastEnd}
	}
	return []vm.Fault{vm.PastEnd}
}

// values returns what a load may find.
func (p *page) values() []uint64 {
	switch {
	case p.file == nil || p.stored:
		return []uint64{p.value}
	case p.shared():
		return []uint64{p.file.value(p.index)}
	}
	return p.file.history(p.index)[p.since:]
}

func (p *page) store(value uint64) {
	if p.shared() {
		p.file.set(p.index, value)
	} else {
		p.stored, p.value = true, value
	}
}

// A process is a memory or a snapshot, beside an eager copy of what it should hold.
type process struct {
	*vm.Memory
	pages     [pages]page
	snapshots []*process
}

func (p *process) release() {
	for _, snapshot := range p.snapshots {
		snapshot.Release()
	}
	p.Release()
}

func (p *process) eachMapped(first, n int, change func(*page)) {
	for i := first; i < first+n; i++ {
		if p.pages[i].mapped {
			change(&p.pages[i])
		}
	}
}

func (p *process) forked(mem *vm.Memory) *process {
	child := &process{Memory: mem, pages: p.pages}
	child.eachMapped(0, pages, func(pg *page) {
		pg.flags &^= vm.Locked
		if pg.flags&vm.DontFork != 0 {
			*pg = page{}
		} else if pg.flags&vm.WipeOnFork != 0 {
			pg.forget()
		}
	})
	return child
}

func (p *process) rolledBack(to *process) {
	for i, then := range to.pages {
		if then.mapped && !then.shared() {
			p.pages[i] = then
		} else if !p.pages[i].shared() {
			p.pages[i] = page{}
		}
	}
}

// resized models a truncation.
func resized(f *file, size int, all []*process) {
	was := f.size
	f.size = size
	if size >= was {
		return
	}
	for index := size; index < was; index++ {
		f.set(index, 0)
	}
	for _, p := range all {
		for i, q := range slices.Concat([]*process{p}, p.snapshots) {
			q.eachMapped(0, pages, func(pg *page) {
				switch {
				case pg.file != f || pg.index < size || pg.shared():
				case i == 0:
					pg.forget()
				default:
					pg.outlives = true
				}
			})
		}
	}
}
