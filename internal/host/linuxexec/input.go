package linuxexec

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"

	"pathcopy/internal/wire/relay"
)

// An input reads standard input, but only when a program wants some.
type input struct {
	file    *os.File
	peer    peer
	origin  int64 // where the file stood at first, or -1 if it cannot seek
	regular bool  // a read cannot wait
	reading atomic.Bool
}

func newInput(file *os.File, peer peer) *input {
	in := &input{file: file, peer: peer, origin: -1}
	if at, err := file.Seek(0, io.SeekCurrent); err == nil {
		in.origin = at
	}
	if info, err := file.Stat(); err == nil {
		in.regular = info.Mode().IsRegular()
	}
	return in
}

// want sends one Data, which also serves any Want that comes before it has gone.
func (in *input) want() {
	switch {
	case in.reading.Swap(true):
	case in.regular:
		in.read() // in the background, it could move the file after a later seek
	default:
		go in.read()
	}
}

func (in *input) read() {
	data := make([]byte, relay.MaxInput)
	n, err := in.file.Read(data)
	if err != nil && err != io.EOF {
		in.peer.Notify(fmt.Sprintf("%v; the program sees the end of its input", err))
	}
	in.reading.Store(false)
	in.peer.Send(relay.Header{Kind: relay.Data, ID: uint32(relay.Stdin)}, data[:n])
}

// seek gives back what was read ahead, and lets a resumed run go on in a file
// from where its checkpoint had got to.
func (in *input) seek(consumed uint64) {
	// A program is not to see what lay before the start of its input.
	if to := in.origin + int64(consumed); in.origin >= 0 && to >= in.origin {
		in.file.Seek(to, io.SeekStart)
	}
}
