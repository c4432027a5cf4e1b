package boot

import (
	"encoding/binary"

	"pathcopy/mmu"
)

// Info is what the loader says about the machine (Multiboot 0.6.96, 3.3).
type Info struct {
	CommandLine CommandLine

	// Module is the file that was loaded beside the kernel, such as QEMU's
	// -initrd, or nil. ModuleName is what the loader called it.
	Module, ModuleName []byte

	// ModuleLost says that there was such a file, but too little RAM to hold it.
	ModuleLost bool

	RAM      RangeSet // all usable memory
	Free     RangeSet // what is left of RAM above 1 MiB, once the kernel and the above are in it
	Firmware RangeSet // where ACPI keeps its tables

	lowFree RangeSet
}

// Offsets in the loader's information, and the flags that say which are valid.
const (
	flagsField       = 0
	commandLineField = 16
	moduleCountField = 20
	modulesField     = 24
	mapSizeField     = 44
	mapField         = 48

	hasCommandLine = 1 << 2
	hasModules     = 1 << 3
	hasMap         = 1 << 6
)

// Read fills in info. The strings and the module stay where the loader put them.
func (info *Info) Read() {
	field := func(offset mmu.Phys) mmu.Phys { return read32(handoff.multiboot + offset) }
	flags := field(flagsField)
	if flags&hasMap != 0 {
		info.readMap(Bytes(field(mapField), int(field(mapSizeField))))
	}
	text, _, data := Sections()
	info.Free = info.RAM
	info.Free.Remove(mmu.Range{Start: text.Start, End: data.End})
	if flags&hasCommandLine != 0 {
		info.CommandLine = withoutKernelPath(info.keepString(field(commandLineField)))
	}
	if flags&hasModules != 0 && field(moduleCountField) > 0 {
		info.readModule(field(modulesField))
	}

	const videoMemory = 0xa0000 // a start-up interrupt cannot name a page from here on
	info.lowFree = info.Free
	info.lowFree.Remove(mmu.Range{End: mmu.PageSize})
	info.lowFree.Remove(mmu.Range{Start: videoMemory, End: physicalLimit})
	info.Free.Remove(mmu.Range{End: LowMemoryEnd})
}

const physicalLimit = 1 << 52

var unnamed = []byte("initrd")

func read32(p mmu.Phys) mmu.Phys { return mmu.Phys(binary.LittleEndian.Uint32(Bytes(p, 4))) }

// readMap reads the memory map. Where entries overlap, "reserved" wins.
func (info *Info) readMap(entries []byte) {
	const usable, acpiTables, acpiStorage = 1, 3, 4
	eachRegion(entries, func(r mmu.Range, kind uint32) {
		if kind == usable {
			info.RAM.Add(r)
		}
	})
	eachRegion(entries, func(r mmu.Range, kind uint32) {
		if kind != usable {
			info.RAM.Remove(r)
		}
		if kind == acpiTables || kind == acpiStorage {
			info.Firmware.Add(outward(r))
		}
	})
}

func eachRegion(entries []byte, visit func(r mmu.Range, kind uint32)) {
	const size, start, length, kind, end = 0, 4, 12, 20, 24
	le := binary.LittleEndian
	for e := entries; len(e) >= end; e = e[min(start+int(le.Uint32(e[size:])), len(e)):] {
		first := mmu.Phys(min(le.Uint64(e[start:]), physicalLimit))
		bytes := mmu.Phys(min(le.Uint64(e[length:]), physicalLimit))
		visit(mmu.Range{Start: first, End: first + bytes}, le.Uint32(e[kind:]))
	}
}

func (info *Info) readModule(entry mmu.Phys) {
	const start, end, name = 0, 4, 8
	r := mmu.Range{Start: read32(entry + start), End: read32(entry + end)}
	if r.Start == 0 && r.End == 0 || !info.RAM.Contains(r) {
		// GRUB gives an empty file no address.
		info.ModuleLost = r.Start != r.End
		r = mmu.Range{}
	}
	info.Free.Remove(r)
	info.Module = Bytes(r.Start, int(r.End-r.Start))
	p := read32(entry + name)
	info.ModuleName = Bytes(p, len(info.keepString(p)))
	if len(info.ModuleName) == 0 {
		info.ModuleName = unnamed // GRUB passes only what follows the file's name
	}
}

// keepString returns the string at p, and keeps its memory from being reused.
func (info *Info) keepString(p mmu.Phys) string {
	if p == 0 {
		return ""
	}
	s := cString(p)
	r := mmu.Range{Start: p, End: p + mmu.Phys(len(s))}
	info.RAM.Add(outward(r)) // so that it stays mapped, wherever the loader put it
	info.Free.Remove(outward(r))
	return s
}
