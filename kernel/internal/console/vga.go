package console

import (
	"unsafe"

	"pathcopy/boot"
)

// The colour text mode in which a BIOS leaves the screen.
const (
	screenAddress = 0xb8000
	columns, rows = 80, 25
	tabWidth      = 8
	greyOnBlack   = 0x07 << 8
	blank         = greyOnBlack | ' '
)

// textScreen keeps the text in RAM too, because video memory is slow to read.
type textScreen struct {
	on     bool
	cursor int
	cells  [rows * columns]uint16
}

var screen textScreen

// MirrorToScreen clears the VGA text screen and copies later output to it.
func MirrorToScreen() {
	screen.on = true
	for i := range screen.cells {
		screen.set(i, blank)
	}
}

func (s *textScreen) write(p []byte) {
	for _, b := range p {
		column := s.cursor % columns
		switch {
		case b == '\n':
			s.cursor += columns - column
		case b == '\r':
			s.cursor -= column
		case b == '\b':
			s.cursor -= min(column, 1)
		case b == '\t':
			s.cursor += tabWidth - column%tabWidth
		case b >= ' ' && b <= '~':
			s.put(b)
		case b >= 0xc0: // one mark for each UTF-8 character, which the font lacks
			s.put('?')
		}
		if s.cursor == len(s.cells) {
			s.scroll()
		}
	}
}

func (s *textScreen) put(b byte) {
	s.set(s.cursor, greyOnBlack|uint16(b))
	s.cursor++
}

func (s *textScreen) scroll() {
	s.cursor -= columns
	for i := range s.cursor {
		s.set(i, s.cells[i+columns])
	}
	for i := range columns {
		s.set(s.cursor+i, blank)
	}
}

func (s *textScreen) set(i int, cell uint16) {
	if s.cells[i] != cell {
		s.cells[i] = cell
		video := boot.Bytes(screenAddress, 2*len(s.cells))
		*(*uint16)(unsafe.Pointer(&video[2*i])) = cell
	}
}
