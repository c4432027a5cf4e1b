package heap

// A Reclaimer frees what can be spared until so many frames are free, and reports whether it freed anything.
type Reclaimer interface{ Reclaim(frames int) bool }

// Files and snapshots leave one part in reservedShare of the memory free, so that a program
// that has filled the machine can go on and say so, and can be rolled back.
const reservedShare = 64

// Spare returns how many free frames there are beyond that part.
func (h *Heap) Spare() int {
	u := h.Usage()
	return u.Free - u.Total/reservedShare
}

// MakeRoom reports whether so many frames are free, after reclaiming if they were not.
func (h *Heap) MakeRoom(frames int) bool {
	return h.Usage().Free >= frames || h.Reclaimer != nil && h.Reclaimer.Reclaim(frames) && h.Usage().Free >= frames
}

// MakeSpare is MakeRoom for one spare frame.
func (h *Heap) MakeSpare() bool { return h.Spare() > 0 || h.Reclaim() && h.Spare() > 0 }

// Reclaim follows a failure for want of memory, and reports whether another try is worth making.
func (h *Heap) Reclaim() bool {
	return h.Reclaimer != nil && h.Reclaimer.Reclaim(h.Usage().Total/reservedShare+1)
}
