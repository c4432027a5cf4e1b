package relay

// The host's own terminal edits lines and echoes, so a program's settings are
// passed on to it. The host puts back its own when the run ends.
//
// Both messages are questions about the standard stream in Value.
const (
	GetTerminal Kind = iota + 0x40 // the answer is a Terminal
	SetTerminal                    // the payload is a Terminal, whose size is ignored; the host may answer before it has acted, and acts after all earlier output
)

// A Terminal is Linux's struct termios2, and then its struct winsize.
type Terminal struct {
	Input, Output, Control, Local uint32
	Line                          uint8
	Characters                    [19]uint8
	InputSpeed, OutputSpeed       uint32
	Rows, Columns, Width, Height  uint16
}
