package tracelog

// The limits that keep the trace of a program small.
const (
	MaxActs       = 300 // steps of programs in one file
	MaxStores     = 64  // of one process, after each fork, snapshot or rollback
	MaxCodeFiles  = 64  // in a Code record
	MaxStackWords = 512 // in a Site
)

// An Action is what a step of a program is.
type Action uint8

// The actions, each with the number that it has.
const (
	Summed   Action = iota // all that lies between two other steps; a set of Reasons
	Store                  // a fault at a store
	Fork                   // the child
	Vfork                  // the child, which uses its parent's memory
	Snapshot               // the handle
	Rollback               // the handle
	Release                // the handle
	Execve
	Exit    // the status, as wait4 has it
	Print   // a write to one of the standard outputs
	Reads   // the sums that had only the reason NotAStore, of the whole run
	Actions // how many there are
)

// IsSum reports whether a step stands for many events, and so has no process and no Site.
func (a Action) IsSum() bool { return a == Summed || a == Reads }

// Reasons say why faults were summed.
type Reasons uint8

// The reasons.
const (
	NotForked     Reasons = 1 << iota // the process has not forked or taken a snapshot in this program
	NotAStore                         // a first read, or a fetch
	TooManyStores                     // see MaxStores
	TooManyActs                       // see MaxActs
)

// A Mapping is the kind of memory that an address lies in.
type Mapping uint8

// The kinds of mapping.
const (
	Unmapped Mapping = iota
	Anonymous
	SharedAnonymous
	Heap
	Stack
	MappedFile
	Mappings // how many there are
)

// DigestSize is how much of a file its Digest covers. A linker puts the build ID there.
const DigestSize = 4096

// Digest returns the FNV-1a hash of the start of a file. With it the host can tell that its
// own file at a path is not the one that the machine ran.
func Digest(file []byte) uint64 {
	digest := uint64(0xcbf2_9ce4_8422_2325)
	for _, b := range file[:min(len(file), DigestSize)] {
		digest = (digest ^ uint64(b)) * 0x100_0000_01b3
	}
	return digest
}
