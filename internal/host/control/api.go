// Package control is the socket of "pathcopy exec -control": a Server that turns
// HTTP requests into relay's commands, and a Client of it. docs/systems.md
// describes the requests, and this file has their bodies.
//
// The server trusts neither side. A client can hold up only its own request, and
// every message from the kernel is checked.
//
// It may import relay, publish and escape.
package control

// A snapshotRequest is the body of /snapshot.
type snapshotRequest struct {
	Name string `json:"name"`
	In   string `json:"in,omitempty"`
}

// A RollbackRequest says which system is to become which snapshot, and how.
type RollbackRequest struct {
	Snapshot        string `json:"name"`
	In              string `json:"in,omitempty"`
	KeepConnections bool   `json:"keep_connections,omitempty"`
	RewindClock     bool   `json:"rewind_clock,omitempty"`
}

// A BranchRequest says which snapshot is to start another system, and how.
type BranchRequest struct {
	Snapshot    string   `json:"snapshot"`
	Name        string   `json:"name"`
	Publish     []string `json:"publish,omitempty"` // each is [HOSTPORT:]PORT
	RewindClock bool     `json:"rewind_clock,omitempty"`
}

type publishRequest struct {
	In      string   `json:"in,omitempty"`
	Publish []string `json:"publish"`
}

// A portsAnswer has the address of each port that the host was left to pick.
type portsAnswer struct {
	Addresses []string `json:"addresses,omitempty"`
}

type portAnswer struct {
	Address   string `json:"address"`
	Listening bool   `json:"listening"` // a program of the system does
}

type dropRequest struct {
	Name string `json:"name"`
}

// A Program is what to run, and where.
type Program struct {
	Args []Text `json:"args"`
	In   string `json:"in,omitempty"`   // a system
	From string `json:"from,omitempty"` // or a snapshot, for a branch that is then thrown away
	Dir  Text   `json:"dir,omitempty"`  // the working directory, if the system has it
	Env  []Text `json:"env,omitzero"`   // nil is the run's own

	RewindClock bool `json:"rewind_clock,omitempty"` // of that branch
}

type runRequest struct {
	Program
	Stdin Text `json:"stdin,omitempty"`
}

type runAnswer struct {
	Status    int  `json:"status"`
	Stdout    Text `json:"stdout"`
	Stderr    Text `json:"stderr"`
	Truncated bool `json:"truncated,omitempty"`
}

// A Listing is all that a run holds, oldest first.
type Listing struct {
	Systems    []Item `json:"systems"`
	Snapshots  []Item `json:"snapshots"`
	TotalBytes uint64 `json:"total_bytes"` // of the machine's memory
	FreeBytes  uint64 `json:"free_bytes"`
}

// An Item is a system or a snapshot.
type Item struct {
	Name         string `json:"name"`
	PrivateBytes uint64 `json:"private_bytes"` // what dropping it would free
	Processes    uint32 `json:"processes"`
	Status       *int   `json:"status,omitempty"` // of the first process, if that has ended
}

// A Diff is what has changed in a system since a snapshot.
type Diff struct {
	Files     []FileChange    `json:"files"`     // in order of path
	Processes []ProcessChange `json:"processes"` // in order of id
}

// A Change is what has become of a file or a process.
type Change string

// The changes. Only a process is ever listed as Unchanged.
const (
	Made      Change = "made"
	Changed   Change = "changed"
	Removed   Change = "removed"
	Unchanged Change = "unchanged"
)

// A FileChange is a name that has come or gone, or whose file differs.
type FileChange struct {
	Path      Text   `json:"path"`
	Change    Change `json:"change"`
	Directory bool   `json:"directory,omitempty"`
}

// A ProcessChange is a process of the system, of the snapshot, or of both.
type ProcessChange struct {
	PID    uint32    `json:"pid"`
	Name   Text      `json:"name"`
	Change Change    `json:"change"`
	Pages  uint64    `json:"pages"` // whose bytes differ, if both have the process
	Runs   []PageRun `json:"runs,omitempty"`
}

// A PageRun is differing pages in a row.
type PageRun struct {
	Address uint64 `json:"address"`
	Pages   uint64 `json:"pages"`
}

// exitStatus turns a status of Linux's wait4 into the one that a shell would give.
func exitStatus(wait uint16) int {
	if signal := wait & 0x7f; signal != 0 {
		return 128 + int(signal)
	}
	return int(wait >> 8)
}
