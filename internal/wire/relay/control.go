package relay

// Messages about whole systems, for "pathcopy ctl". The host sends one Command,
// and no other until that one's Done. The ID of each message here is the tag that
// the host has given the Command, and it uses no tag twice.
const (
	// From the host. Value is a Verb, and the payload is a Request.
	Command Kind = iota + 0x80

	// From the kernel.
	Part // the payload is one record of the answer, and Value says which kind: a Record
	Done // the command has been carried out, or with a payload, refused for that reason; Value is the number of a new branch
)

// A Verb says what a Command asks for. Each takes the fields that stand beside it.
// Without In, it acts on the system Main.
type Verb uint8

// The verbs.
const (
	Snapshot Verb = iota + 1 // Name, In
	Rollback                 // From, In, KeepConnections, RewindClock; before Done, the kernel resets the system's other connections and ends its jobs
	Branch                   // From, Name, RewindClock
	Run                      // In, or From and RewindClock; and Program, Directory, Argument, Variable; Done says that the job has begun
	Diff                     // From, In; the records are FileChange, ProcessChange and PageRun
	Census                   // no field; the records are Item, oldest first, and then one Memory
	Drop                     // Name; connections and jobs end as in Rollback; Done has the number of a branch, or 0
	Stop                     // no field; Exit follows Done
	Find                     // In; Done has the number of that system
	Probe                    // In, Port; Done has 1 if a client of the host would find a listener there, and otherwise 0
)

// The fields of a Command, beside those of a boot's request. In Run, Program and
// Directory may each be repeated, and the first that the system has is taken. A
// Program may be relative to that directory.
const (
	Name Field = 'n' // of a snapshot or a branch
	In   Field = 'i' // the name of a system
	From Field = 'f' // the name of a snapshot
	Port Field = 'P' // a TCP port, in decimal

	// These have no text.
	KeepConnections Field = 'k' // those that are idle, and were so in the snapshot
	RewindClock     Field = 'r' // to the instant of the snapshot
)

// Main is the name of the first system, and MaxName the most bytes in any name.
// Systems and snapshots take their names from one supply.
const (
	Main    = "main"
	MaxName = 64
)

// A SystemID is the number of a system, which stays through a rollback. Main's is
// 0, and none is used twice in a run. Connect has it in the upper half of Value.
type SystemID uint32

// A Record says what the payload of a Part starts with. Any text follows that.
type Record uint8

// The records, each named for its structure.
const (
	ItemRecord Record = iota + 1
	MemoryRecord
	FileChangeRecord
	ProcessChangeRecord
	PageRunRecord
)

// An Item is a system or a snapshot. Its name follows.
type Item struct {
	Private   uint64 // the bytes that dropping it would free
	Processes uint32 // that have not ended
	Status    uint16 // of the first process, as wait4 gives it, if that has Ended
	Ended     bool
	Snapshot  bool
}

// Memory is the machine's, in bytes.
type Memory struct{ Total, Free uint64 }

// A Change is what has become of a file or a process since a snapshot.
type Change uint8

// The changes.
const (
	Made Change = iota + 1
	Changed
	Removed
)

// A FileChange is followed by the file's absolute path. They come in no order, and
// one path may come several times, always with the same record.
type FileChange struct {
	Change    Change
	Directory bool
}

// A ProcessChange is followed by the name of the process. There is one for each
// process of either side, in no order. One that both have is Changed, even if no
// page is, and its PageRuns come next.
type ProcessChange struct {
	PID    uint32
	Change Change
	_      [3]byte
}

// A PageRun is pages in a row whose bytes differ. A process's come in no order.
type PageRun struct{ Address, Pages uint64 }

// Messages about a job: the program that a Run has started. Its standard streams
// are pipes. None of these comes before the Run's Done or after JobEnd, and one
// from the host about a job that has ended is ignored.
const (
	// From the kernel.
	JobOutput Kind = iota + 0x90 // the payload is the next bytes of the stream in Value; at most Window bytes are not yet JobTaken
	JobWant                      // the host may send one JobInput
	JobEnd                       // Value is the status as wait4 gives it; a payload says instead why the job was cut short

	// From the host.
	JobInput  // at most MaxInput bytes of standard input, or none at its end
	JobTaken  // Value more bytes of output have been passed on
	JobSignal // send signal Value to the job's process group
	JobCancel // the client has gone: kill that group, and end the job at once
)
