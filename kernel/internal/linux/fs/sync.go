package fs

import "pathcopy/kernel/internal/linux/abi"

// Below an -out the host has the file, and the page cache only a copy. Writes are sent
// and not waited for. One that fails is reported by the next write, sync or close, as
// over a network. For any other file, each function here succeeds at once.

// TakeError returns, once, why an earlier write did not reach the backing.
func (n *Node) TakeError() abi.Errno {
	if w := n.writer(); w != nil {
		return w.TakeError(n)
	}
	return 0
}

// Confirm follows the writes of a Caller that Confirms, and waits for those that are likely to fail.
func (n *Node) Confirm() abi.Errno {
	if w := n.writer(); w != nil {
		return w.Confirm(n)
	}
	return 0
}

// Sync writes back the dirty pages from off up to end, and waits until a disk has them and every write.
func (n *Node) Sync(off, end Offset) abi.Errno {
	w := n.writer()
	if w == nil {
		return 0
	}
	n.writeBack(off, end)
	return w.Sync(n)
}

// SyncAll is Sync for all of every file.
func (v *Volume) SyncAll() abi.Errno {
	if v.Branch || !v.Link.HasHost() {
		return 0
	}
	v.WriteBack()
	return v.Writer.SyncAll(v)
}

// WriteBack sends every dirty page that has somewhere to go.
func (v *Volume) WriteBack() {
	for n := range v.nodes.All {
		if n.writer() != nil {
			n.writeBack(0, pagesEnd)
		}
	}
}

// writeBack needs no memory. Without any, the pages are sent all the same, and stay dirty.
func (n *Node) writeBack(off, end Offset) {
	if n.clean(off, end) == 0 {
		return
	}
	k := &n.Volume.Pages
	for from, to := k.NextDirty(n.Ino, off, end); from < to; from, to = k.NextDirty(n.Ino, to, end) {
		n.send(from, to)
	}
}

// send gives the writer, if there is one, the bytes of some pages that are in memory.
func (n *Node) send(from, to Offset) {
	w, scratch := n.writer(), n.Volume.writingBack[:]
	for to = min(to, n.Size()); w != nil && from < to; {
		data := scratch[:0]
		n.readCached(from, min(to, unitEnd(from)), func(piece []byte) int {
			data = scratch[:len(data)+copy(scratch[len(data):], piece)]
			return len(piece)
		})
		w.Write(n, from, data)
		from += Offset(len(data))
	}
}
