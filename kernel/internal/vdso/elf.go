package vdso

import "unsafe"

// An image is the least of an ELF shared object in which glibc, musl and Go find
// versioned functions (System V gABI, chapters 4 and 5).
type image struct {
	header   header
	segments [2]segment
	dynamic  [10][2]uint64
	symbols  [symbolCount]symbol
	versions [2]version
	hash     [3 + symbolCount]uint32 // one bucket, whose chain has every symbol
	versym   [symbolCount]uint16
	strings  [128]byte
}

const symbolCount = 1 + len(names) // the first is null

type header struct {
	ident                     [16]byte
	kind, machine             uint16
	version                   uint32
	entry, segments, sections uint64
	flags                     uint32
	size                      uint16
	segmentSize, segmentCount uint16
	_                         [3]uint16
}

type segment struct {
	kind, flags               uint32
	offset, address, physical uint64
	fileSize, size, alignment uint64
}

type symbol struct {
	name        uint32
	info, other uint8
	section     uint16
	value, size uint64
}

// A version is an Elf64_Verdef with its one Elf64_Verdaux.
type version struct {
	revision, flags, index, count uint16
	hash, aux, next               uint32
	name, _                       uint32
}

const (
	libraryName = "linux-vdso.so.1"
	versionName = "LINUX_2.6"
)

func describe(m *image) {
	const (
		sharedObject, amd64            = 3, 62
		load, dynamic                  = 1, 2
		readable, executable           = 4, 1
		globalFunction, someSection    = 0x12, 1
		hash, strtab, symtab, strsz    = 4, 5, 6, 10
		syment, soname                 = 11, 14
		versym, verdef, verdefnum      = 0x6fff_fff0, 0x6fff_fffc, 0x6fff_fffd
		baseVersion, baseFlag, ours    = 1, 1, 2
		versionSize, auxAt, headerSize = unsafe.Sizeof(version{}), unsafe.Offsetof(version{}.name), unsafe.Sizeof(header{})
	)
	used := 1
	text := func(s string) (at uint32) {
		at, used = uint32(used), used+copy(m.strings[used:], s)+1
		return at
	}
	*m = image{header: header{
		ident: [16]byte{0x7f, 'E', 'L', 'F', 2, 1, 1}, kind: sharedObject, machine: amd64, version: 1,
		segments: uint64(headerSize), size: uint16(headerSize), segmentSize: uint16(unsafe.Sizeof(segment{})), segmentCount: uint16(len(m.segments)),
	}}
	const dynamicAt, dynamicSize = uint64(unsafe.Offsetof(m.dynamic)), uint64(unsafe.Sizeof(m.dynamic))
	m.segments[0] = segment{load, readable | executable, 0, 0, 0, scaleAt, scaleAt, 4096}
	m.segments[1] = segment{dynamic, readable, dynamicAt, dynamicAt, dynamicAt, dynamicSize, dynamicSize, 8}

	library := text(libraryName)
	m.versions[0] = version{revision: 1, flags: baseFlag, index: baseVersion, count: 1, hash: hashOf(libraryName), aux: uint32(auxAt), next: uint32(versionSize), name: library}
	m.versions[1] = version{revision: 1, index: ours, count: 1, hash: hashOf(versionName), aux: uint32(auxAt), name: text(versionName)}
	m.hash[0], m.hash[1], m.hash[2] = 1, uint32(symbolCount), uint32(len(names))
	for i, name := range names {
		m.symbols[1+i] = symbol{name: text(name), info: globalFunction, section: someSection, value: uint64(codeAt + i*functionSize), size: functionSize}
		m.versym[1+i], m.hash[3+1+i] = ours, uint32(i)
	}
	m.dynamic = [len(m.dynamic)][2]uint64{
		{soname, uint64(library)}, {hash, uint64(unsafe.Offsetof(m.hash))},
		{strtab, uint64(unsafe.Offsetof(m.strings))}, {strsz, uint64(used)},
		{symtab, uint64(unsafe.Offsetof(m.symbols))}, {syment, uint64(unsafe.Sizeof(symbol{}))},
		{verdef, uint64(unsafe.Offsetof(m.versions))}, {verdefnum, uint64(len(m.versions))},
		{versym, uint64(unsafe.Offsetof(m.versym))},
	}
}

// hashOf is the gABI's hash function.
func hashOf(name string) (h uint32) {
	for i := range len(name) {
		h = h<<4 + uint32(name[i])
		h = (h ^ h&0xf000_0000>>24) &^ 0xf000_0000
	}
	return h
}
