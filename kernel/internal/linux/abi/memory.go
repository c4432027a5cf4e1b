package abi

// Prot is the protection of a mapping.
type Prot uint8

// The bits of a Prot.
const (
	ProtRead  Prot = 1
	ProtWrite Prot = 2
	ProtExec  Prot = 4
	ProtAll        = ProtRead | ProtWrite | ProtExec
)

// Flags of mmap.
const (
	MapShared         = 1
	MapPrivate        = 2
	MapSharedValidate = 3
	MapType           = 0xf
	MapFixed          = 0x10
	MapAnonymous      = 0x20
	Map32Bit          = 0x40
	MapNoReserve      = 0x4000
	MapPopulate       = 0x8000
	MapHugeTLB        = 0x40000
	MapFixedNoReplace = 0x100000
)

// Flags of mremap.
const (
	RemapMayMove = 1
	RemapFixed   = 2
)

// Advice is the last argument of madvise.
type Advice int32

// The kinds of advice.
const (
	AdviseNormal      Advice = 0
	AdviseRandom      Advice = 1
	AdviseSequential  Advice = 2
	AdviseWillNeed    Advice = 3
	AdviseDontNeed    Advice = 4
	AdviseFree        Advice = 8
	AdviseDontFork    Advice = 10
	AdviseDoFork      Advice = 11
	AdviseMergeable   Advice = 12
	AdviseUnmergeable Advice = 13
	AdviseHugePage    Advice = 14
	AdviseNoHugePage  Advice = 15
	AdviseDontDump    Advice = 16
	AdviseDoDump      Advice = 17
	AdviseWipeOnFork  Advice = 18
	AdviseKeepOnFork  Advice = 19
)
