package task

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
)

// This file says who a task is, and what it may do to others.

// Credentials say who a task is. Those of its Identity are the effective ones.
type Credentials struct {
	fs.Identity
	RealUID, SavedUID abi.UID
	RealGID, SavedGID abi.GID

	// NoNewPrivileges is kept to be read back, since execve never grants any.
	NoNewPrivileges bool
}

// Become makes t the given user, in every way.
func (t *Task) Become(uid abi.UID, gid abi.GID) {
	t.UID, t.RealUID, t.SavedUID = uid, uid, uid
	t.GID, t.RealGID, t.SavedGID = gid, gid, gid
}

// RootCapabilities are the checks that user 0 passes: CAP_CHOWN to CAP_SETUID, and then
// CAP_NET_BIND_SERVICE, CAP_IPC_LOCK, CAP_IPC_OWNER, CAP_SYS_PTRACE and CAP_SYS_NICE.
const RootCapabilities abi.Capabilities = 1<<8 - 1 | 1<<10 | 1<<14 | 1<<15 | 1<<19 | 1<<23

// Capabilities returns c's, which follow from its users.
func (c *Credentials) Capabilities() (effective, permitted abi.Capabilities) {
	if c.UID == 0 {
		effective = RootCapabilities
	}
	if c.UID == 0 || c.RealUID == 0 || c.SavedUID == 0 {
		permitted = RootCapabilities
	}
	return effective, permitted
}

// Elevated reports whether c's effective ids differ from its real ones, as in a setuid program.
func (c *Credentials) Elevated() bool { return c.UID != c.RealUID || c.GID != c.RealGID }

// Are reports whether all of c's users are uid, and all its groups gid.
func (c *Credentials) Are(uid abi.UID, gid abi.GID) bool {
	return c.RealUID == uid && c.SavedUID == uid && c.RealGID == gid && c.SavedGID == gid && !c.Elevated()
}

// Credentials returns those of p's first thread. A zombie keeps only its real ones.
func (p *Process) Credentials() Credentials {
	if t := p.Tasks.Front(); t != nil {
		return t.Credentials
	}
	return Credentials{Identity: fs.Identity{UID: p.UID, GID: p.GID}, RealUID: p.UID, SavedUID: p.UID, RealGID: p.GID, SavedGID: p.GID}
}

// MaySignal is the rule of kill(2), for a thread of p that has the target's credentials.
func (t *Task) MaySignal(p *Process, target *Credentials, s abi.Signal) bool {
	return t.UID == 0 || p == t.Process || s == abi.SIGCONT && p.Session == t.Process.Session ||
		t.UID == target.RealUID || t.UID == target.SavedUID || t.RealUID == target.RealUID || t.RealUID == target.SavedUID
}

// MaySchedule is the rule of setpriority(2), sched_setscheduler(2) and sched_setaffinity(2).
func (t *Task) MaySchedule(target *Task) bool {
	return t.UID == 0 || t.UID == target.UID || t.UID == target.RealUID
}

// MayInspect is the rule of ptrace(2) for reading what p keeps to itself, such as its environment.
func (p *Process) MayInspect(who *fs.Identity) bool {
	target := p.Credentials()
	return who.UID == 0 || who.PID == p.PID() || target.Are(who.UID, who.GID) && !p.Undumpable
}

// ChangedUser follows a change of t's effective user or group. Its process may hold what the
// new user is not to see, and its parent is not to signal it by dying.
func (t *Task) ChangedUser() { t.Process.Undumpable, t.Process.DeathSignal = true, 0 }
