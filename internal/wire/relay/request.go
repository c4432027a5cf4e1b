package relay

// RequestMember is the member of the boot archive that says what to run, and
// what to show. It is a list of fields, each a Field byte, a text and a NUL.
//
// Every other member is a file for the machine's memory, named by its absolute
// path less the first slash. It covers whatever the host shows at that path, and
// can be executed if its mode in the archive has any of the bits 0111.
const RequestMember = ".pathcopy/exec"

// A Field says what a text of the request is.
type Field byte

// The fields. Each path is absolute and clean. A resume has no Program.
const (
	Program   Field = 'p' // the path to execute
	Directory Field = 'd' // the working directory
	Argument  Field = 'a' // from argv[0] on
	Variable  Field = 'e' // NAME=VALUE

	// These come shortest path first, so that one may lie below another.
	Shown Field = 's' // a directory or file of the host, which is only read
	Out   Field = 'o' // a directory of the host that is written through to
	Link  Field = 'l' // a symbolic link; its target is the next field
	To    Field = 't'
)

// A Request is the contents of RequestMember.
type Request []byte

// All yields each field and its text.
func (r Request) All(yield func(Field, []byte) bool) {
	start := 0
	for i, b := range r {
		if b != 0 {
			continue
		}
		if i > start && !yield(Field(r[start]), r[start+1:i]) {
			return
		}
		start = i + 1
	}
}

// Text returns the text of the first field of a kind, or nil.
func (r Request) Text(of Field) []byte {
	for field, text := range r.All {
		if field == of {
			return text
		}
	}
	return nil
}

// Has reports whether r has a field of a kind.
func (r Request) Has(of Field) bool { return r.Text(of) != nil }

// Limits on what a program is given.
const (
	MaxFileSize      = 1 << 30 // of a member of the archive
	MaxArgumentBytes = 2 << 20 // arguments and environment together, as in Linux
)
