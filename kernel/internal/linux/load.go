package linux

import (
	"pathcopy/internal/bare/elfexe"
	"pathcopy/internal/wire/relay"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

const (
	stackSize = 8 << 20

	// pieHeap is where the heap of a PIE starts, which itself lies among the
	// mappings and would leave a heap no room to grow.
	pieHeap = 0x5555_4000_0000
)

// Load makes the first process. image is the first file that was added, and
// request has its directory, arguments and environment.
func (s *System) Load(image, request []byte) error {
	program, err := elfexe.Parse(image)
	if err != nil {
		return err
	}
	fits := true
	relay.EachField(request, relay.Directory, func(text []byte) { fits = s.directory.follow(text) })
	if !fits {
		return ErrPathSize
	}
	p := s.newProcess()
	if p == nil {
		return ErrNoMemory
	}
	p.pid = s.nextPID()
	p.group, p.session = p.pid, initPID
	p.setDefaultLimits()
	p.fpu.Reset()
	if p.memory, _ = s.vm.NewMemory(); p.memory == nil || !p.openStreams() {
		return ErrNoMemory
	}
	p.memory.Enter()
	base, ok := p.mapProgram(&program, s.bootFiles.Front().contents)
	if !ok || !p.mapStack(program.ExecStack) {
		return ErrNoMemory
	}
	if err := p.fillStack(&program, base, request); err != nil {
		return err
	}
	p.saved.RIP = uint64(base) + program.Entry
	p.makeReady()
	return nil
}

func (p *process) openStreams() bool {
	s := p.sys
	for stream := range relay.Streams {
		o := opening{kind: hostStream, stream: stream, flags: abi.WriteOnly, inode: s.nextInode()}
		if stream == relay.Stdin {
			o.flags = abi.ReadOnly
		}
		if p.install(s.newFile(o, nil, nil), 0) < 0 {
			return false
		}
	}
	return true
}

// mapProgram maps the segments, and returns what it added to their addresses.
func (p *process) mapProgram(program *elfexe.Executable, contents *vm.Object) (base mmu.Virt, ok bool) {
	heap := roundUp(mmu.Virt(program.High))
	if program.PIE {
		base, heap = (vm.NearTop-heap)&^mmu.Virt(program.Align-1), pieHeap
	}
	p.memory.Heap = vm.Span(heap, 0)
	for i := range program.Count {
		if segment, loaded := program.Segment(i); loaded && !p.mapSegment(&segment, base, contents) {
			return 0, false
		}
	}
	return base, true
}

// mapSegment maps a segment's part of the file privately, and zeros after it.
func (p *process) mapSegment(s *elfexe.Segment, base mmu.Virt, contents *vm.Object) bool {
	start := base + mmu.Virt(s.Address)
	zeros := vm.Range{Start: start &^ (mmu.PageSize - 1), End: roundUp(start + mmu.Virt(s.MemSize))}
	prot := segmentProt(s)
	if s.FileSize > 0 {
		end := start + mmu.Virt(s.FileSize)
		pages := vm.Range{Start: zeros.Start, End: roundUp(end)}
		if p.memory.Map(pages, vm.Mapping{Object: contents, Origin: start - mmu.Virt(s.Offset), Prot: prot}) != 0 {
			return false
		}
		// The rest of the last page is whatever comes next in the file.
		var blank [mmu.PageSize]byte
		if s.Write && s.MemSize > s.FileSize && p.copyOut(end, blank[:pages.End-end]) != 0 {
			return false
		}
		zeros.Start = pages.End
	}
	return zeros.Size() == 0 || p.memory.Map(zeros, vm.Mapping{Prot: prot}) == 0
}

func segmentProt(s *elfexe.Segment) (prot abi.Prot) {
	if s.Read {
		prot |= abi.ProtRead
	}
	if s.Write {
		prot |= abi.ProtWrite
	}
	if s.Exec {
		prot |= abi.ProtExec
	}
	return prot
}

func (p *process) mapStack(executable bool) bool {
	mapping := anonymous()
	if executable {
		mapping.Prot |= abi.ProtExec
	}
	p.stackBottom = vm.End - stackSize
	return p.memory.Map(vm.Span(p.stackBottom, stackSize), mapping) == 0
}

// A stackWriter fills the two parts of a new stack: words, and the texts above them.
type stackWriter struct {
	p            *process
	words, texts mmu.Virt
}

func (w *stackWriter) word(value uint64) {
	put(w.p, w.words, &value)
	w.words += 8
}

// text stores a text, whose NUL is there already, and its address as the next word.
func (w *stackWriter) text(text []byte) {
	w.word(uint64(w.texts))
	w.p.copyOut(w.texts, text)
	w.texts += mmu.Virt(len(text)) + 1
}

// fillStack writes what a program finds at its stack pointer (psABI, figure 3.9).
func (p *process) fillStack(program *elfexe.Executable, base mmu.Virt, request []byte) error {
	var arguments, variables, size mmu.Virt
	relay.EachField(request, relay.Argument, func(text []byte) { arguments++; size += mmu.Virt(len(text)) + 1 })
	relay.EachField(request, relay.Variable, func(text []byte) { variables++; size += mmu.Virt(len(text)) + 1 })
	if size+8*(arguments+variables) > relay.MaxArgumentBytes {
		return ErrArguments
	}
	var seed [16]byte
	seedAt := vm.End - mmu.Virt(len(seed))
	p.sys.random.Read(seed[:])
	put(p, seedAt, &seed)

	w := stackWriter{p: p, texts: seedAt - size}
	uid, gid := uint64(p.sys.settings.UID), uint64(p.sys.settings.GID)
	auxiliary := [...][2]uint64{
		{abi.AuxHeaders, uint64(base) + program.Headers}, {abi.AuxHeaderSize, elfexe.HeaderSize},
		{abi.AuxCount, uint64(program.Count)}, {abi.AuxEntry, uint64(base) + program.Entry},
		{abi.AuxPageSize, mmu.PageSize}, {abi.AuxTick, uint64(abi.Second / abi.Tick)},
		{abi.AuxUID, uid}, {abi.AuxEUID, uid}, {abi.AuxGID, gid}, {abi.AuxEGID, gid}, {abi.AuxSecure, 0},
		{abi.AuxRandom, uint64(seedAt)}, {abi.AuxFileName, uint64(w.texts)}, {abi.AuxNull, 0},
	}
	w.words = (w.texts - 8*(1+arguments+1+variables+1) - mmu.Virt(len(bytesOf(&auxiliary)))) &^ 15
	p.saved.RSP = uint64(w.words)
	w.word(uint64(arguments))
	relay.EachField(request, relay.Argument, w.text)
	w.word(0)
	relay.EachField(request, relay.Variable, w.text)
	w.word(0)
	if put(p, w.words, &auxiliary); p.outOfMemory {
		return ErrNoMemory
	}
	return nil
}
