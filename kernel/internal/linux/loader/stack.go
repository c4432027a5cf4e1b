package loader

import (
	"pathcopy/internal/bare/elfexe"
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/arch"
	"pathcopy/kernel/internal/linux/heap"
	"pathcopy/kernel/internal/linux/task"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/mmu"
)

// A stackWriter fills a new stack upwards from one address, in batches.
type stackWriter struct {
	mem   *vm.Memory
	at    mmu.Virt
	e     abi.Errno
	n     int
	words [64]uint64
}

func (w *stackWriter) bytes(p []byte) {
	w.e = w.e.Or(w.mem.Poke(w.at, p))
	w.at += mmu.Virt(len(p))
}

func (w *stackWriter) word(value uint64) {
	w.words[w.n] = value
	w.n++
	if w.n == len(w.words) {
		w.flush()
	}
}

func (w *stackWriter) flush() {
	w.bytes(heap.Bytes(&w.words)[:w.n*pointerSize])
	w.n = 0
}

// makeStack writes what a program finds at its stack pointer (psABI, figure 3.9).
func (l *loader) makeStack(program *binary, linkerBase mmu.Virt, path []byte, a *Arguments) abi.Errno {
	const platform = "x86_64\x00\x00"
	var fixed struct {
		random   [16]byte
		platform [len(platform)]byte
	}
	t, mem := l.t, l.Memory
	vdso, _ := t.System.Arch.VDSO()
	t.System.Random.Read(fixed.random[:])
	copy(fixed.platform[:], platform)

	var secure uint64 // tells the C library not to trust the environment
	if t.Elevated() {
		secure = 1
	}

	pathAt := vm.End - pointerSize - mmu.Virt(len(path)+1)
	textsAt := pathAt - mmu.Virt(a.texts.Len)
	fixedAt := (textsAt - mmu.Virt(len(heap.Bytes(&fixed)))) &^ 15
	auxiliary := [...][2]uint64{
		{abi.AuxFeatures, uint64(t.System.Features[arch.Leaf1EDX])},
		{abi.AuxPageSize, mmu.PageSize}, {abi.AuxTick, uint64(abi.Second / abi.Tick)},
		{abi.AuxHeaders, uint64(program.headers)}, {abi.AuxHeaderSize, elfexe.HeaderSize}, {abi.AuxCount, uint64(program.count)},
		{abi.AuxBase, uint64(linkerBase)}, {abi.AuxFlags, 0}, {abi.AuxEntry, uint64(program.entry)},
		{abi.AuxUID, uint64(t.RealUID)}, {abi.AuxEUID, uint64(t.UID)}, {abi.AuxGID, uint64(t.RealGID)}, {abi.AuxEGID, uint64(t.GID)},
		{abi.AuxSecure, secure}, {abi.AuxRandom, uint64(fixedAt)}, {abi.AuxFileName, uint64(pathAt)},
		{abi.AuxPlatform, uint64(fixedAt) + uint64(len(fixed.random))}, {abi.AuxVDSO, uint64(vdso)}, {abi.AuxNull, 0},
	}
	l.Stack = (fixedAt - mmu.Virt(pointerSize*(1+a.count+1+a.variables+1+2*len(auxiliary)))) &^ 15
	if e := l.mapStack(program.execStack); e != 0 {
		return e
	}

	words, texts := stackWriter{mem: mem, at: l.Stack}, stackWriter{mem: mem, at: fixedAt}
	texts.bytes(heap.Bytes(&fixed))
	texts.at, mem.Arguments.Start, mem.Environment.End = textsAt, textsAt, pathAt
	words.word(uint64(a.count))
	start, seen := textsAt, 0
	for piece := a.texts.First; piece != nil; piece = piece.Next {
		for i, b := range piece.Bytes() {
			if b != 0 {
				continue
			}
			words.word(uint64(start))
			start = texts.at + mmu.Virt(i+1)
			seen++
			if seen == a.count {
				words.word(0)
				mem.Arguments.End, mem.Environment.Start = start, start
			}
		}
		texts.bytes(piece.Bytes())
	}
	texts.bytes(path)
	words.word(0)
	words.flush()
	words.bytes(heap.Bytes(&auxiliary))
	return words.e.Or(texts.e)
}

// mapStack maps the usual size at once, for that costs nothing, and a stack that
// grows would have to again after each rollback.
func (l *loader) mapStack(executable bool) abi.Errno {
	mapping := vm.Mapping{Prot: abi.ProtRead | abi.ProtWrite, Flags: vm.GrowsDown}
	if executable {
		mapping.Prot |= abi.ProtExec
	}
	limit := vm.Size(l.t.Process.Limits[abi.LimitStack].Current)
	l.Memory.StackLimit = limit
	bottom := min(vm.RoundUp(vm.End-mmu.Virt(min(limit, task.StackSize))), vm.RoundDown(l.Stack))
	return l.Memory.Map(vm.Range{Start: bottom, End: vm.End}, mapping)
}
