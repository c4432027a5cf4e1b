//go:build !amd64

package mmu

// The kernel never runs these. The host tool and the simulator do, on a laptop
// with another kind of CPU.

// Copy overwrites frame to with the bytes of frame from.
func (fs *Frames) Copy(to, from Frame) { *fs.Page(to) = *fs.Page(from) }

// Zero overwrites f with zeros.
func (fs *Frames) Zero(f Frame) { clear(fs.Page(f)[:]) }

func hasFastStrings() bool { return false }
