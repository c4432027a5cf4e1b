package file

import (
	"pathcopy/kernel/internal/linux/abi"
	"pathcopy/kernel/internal/linux/fs"
	"pathcopy/kernel/internal/linux/vm"
	"pathcopy/kernel/internal/linux/wait"
)

// Inert has the methods of an Object that does nothing, for others to embed.
type Inert struct{}

// Read implements Object.
func (Inert) Read(*File, *vm.Transfer) abi.Errno { return abi.EINVAL }

// Write implements Object.
func (Inert) Write(*File, *vm.Transfer) abi.Errno { return abi.EINVAL }

// Events implements Object.
func (Inert) Events(*File, abi.Events) abi.Events { return abi.PollIn | abi.PollOut }

// Watchers implements Object.
func (Inert) Watchers() *wait.Queue { return nil }

// Waiting implements Object.
func (Inert) Waiting(*File) (int, abi.Errno) { return 0, abi.ENOTTY }

// Close implements Object.
func (Inert) Close(*File) {}

// Stored is the Object of a file whose Node has all there is to it.
type Stored struct{ Inert }

// Kind implements Object.
func (Stored) Kind() Kind { return KindStored }

// Read implements Object.
func (Stored) Read(f *File, t *vm.Transfer) (e abi.Errno) {
	n := f.Regular()
	if n == nil {
		return abi.EISDIR
	}
	for e == 0 && t.More() {
		var done fs.Offset
		done, e = n.Read(f.Offset, fs.Offset(t.Left), t.Out)
		f.Offset += done
		if f.Offset >= n.Size() {
			break
		}
	}
	if t.Done > 0 {
		f.Notify(abi.InAccess)
	}
	return e
}

// Write implements Object. The caller sees to O_APPEND.
func (Stored) Write(f *File, t *vm.Transfer) (e abi.Errno) {
	n := f.Regular()
	if n == nil {
		return abi.EISDIR
	}
	// If it were to wait half way, another process's bytes could come between the halves.
	indivisible := f.Flags&abi.Append != 0 || t.Left <= fs.UnitSize
	inPlace := n.Volume.WaitInPlace(false)
	for e == 0 && t.More() {
		var done fs.Offset
		before := t.Done
		n.Volume.WaitInPlace(inPlace || indivisible && (before > 0 || t.Left > fs.WriteWindow))
		done, e = n.Write(f.Offset, fs.Offset(t.Left), t.In)
		f.Offset, t.Done = f.Offset+done, before+int64(done) // not all may have found room
		n.Volume.WaitInPlace(inPlace || indivisible && t.Done > 0)
	}
	n.Volume.WaitInPlace(inPlace)
	return e
}

// Waiting implements Object.
func (Stored) Waiting(f *File) (int, abi.Errno) {
	if n := f.Regular(); n != nil {
		return int(n.Size() - f.Offset), 0
	}
	return 0, abi.ENOTTY
}
