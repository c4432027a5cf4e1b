package recorder

import (
	"encoding/binary"

	"pathcopy/internal/wire/tracelog"
	"pathcopy/kernel/internal/x86"
)

// A port writes records to the host.
type port struct {
	busy   bool // records have been begun, and not all of them sent
	n      int
	buffer [1024]byte
}

func (p *port) record(kind tracelog.Record) {
	p.busy = true
	p.put(uint64(kind))
}

func (p *port) put(numbers ...uint64) {
	for _, number := range numbers {
		p.makeRoom(binary.MaxVarintLen64)
		p.n += binary.PutUvarint(p.buffer[p.n:], number)
	}
}

func putText[T string | []byte](p *port, text T) {
	p.put(uint64(len(text)))
	for len(text) > 0 {
		p.makeRoom(1)
		n := copy(p.buffer[p.n:], text)
		p.n, text = p.n+n, text[n:]
	}
}

func (p *port) putError(err error) {
	if err == nil {
		putText(p, "")
	} else {
		putText(p, err.Error())
	}
}

func (p *port) makeRoom(n int) {
	if p.n+n > len(p.buffer) {
		x86.OutBytes(tracelog.Port, p.buffer[:p.n])
		p.n = 0
	}
}

// flush sends all that p holds, which ends with a whole record.
func (p *port) flush() {
	p.makeRoom(len(p.buffer))
	p.busy = false
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
