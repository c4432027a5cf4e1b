package filemodel

import (
	"bufio"
	_ "embed"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"strings"
	"time"
)

//go:embed testdata/server.c
var serverSource string

const serverPort = 7000

// A call is a system call of x86-64 Linux, whatever the host is.
type call struct {
	name   string
	number int64
}

var (
	sysRead      = call{"read", 0}
	sysWrite     = call{"write", 1}
	sysClose     = call{"close", 3}
	sysFstat     = call{"fstat", 5}
	sysLseek     = call{"lseek", 8}
	sysMmap      = call{"mmap", 9}
	sysMunmap    = call{"munmap", 11}
	sysPread     = call{"pread", 17}
	sysPwrite    = call{"pwrite", 18}
	sysMsync     = call{"msync", 26}
	sysFsync     = call{"fsync", 74}
	sysFtruncate = call{"ftruncate", 77}
	sysFchmod    = call{"fchmod", 91}
	sysFchown    = call{"fchown", 93}
	sysGetdents  = call{"getdents64", 217}
	sysOpenat    = call{"openat", 257}
	sysMkdirat   = call{"mkdirat", 258}
	sysFstatat   = call{"fstatat", 262}
	sysUnlinkat  = call{"unlinkat", 263}
	sysRenameat  = call{"renameat", 264}
	sysLinkat    = call{"linkat", 265}
	sysFchmodat  = call{"fchmodat", 268}
	sysUtimensat = call{"utimensat", 280}
	sysMemfd     = call{"memfd_create", 319}

	// These two are the server's own. The result is the bytes copied before a SIGBUS.
	load  = call{"load", -1}
	store = call{"store", -1}
)

// Linux's flags.
const (
	oRdwr, oCreat, oExcl, oTrunc, oAppend, oDirectory = 0x2, 0x40, 0x80, 0x200, 0x400, 0x10000

	atCwd, atRemoveDir    = -100, 0x200
	protRead, protWrite   = 1, 2
	mapShared, mapPrivate = 1, 2
	msSync                = 4
	typeMask, typeDir     = 0o170000, 0o040000
	direntDir             = 4
)

// An errno is one of Linux's.
type errno int

const (
	success   errno = 0
	eNOENT    errno = 2
	eEXIST    errno = 17
	eNOTDIR   errno = 20
	eISDIR    errno = 21
	eINVAL    errno = 22
	eNOSPC    errno = 28
	eNOTEMPTY errno = 39
	eSTALE    errno = 116
)

var errnoNames = map[errno]string{
	success: "success", eNOENT: "ENOENT", eEXIST: "EEXIST", eNOTDIR: "ENOTDIR", eISDIR: "EISDIR",
	eINVAL: "EINVAL", eNOSPC: "ENOSPC", eNOTEMPTY: "ENOTEMPTY", eSTALE: "ESTALE",
}

func (e errno) String() string {
	if name, ok := errnoNames[e]; ok {
		return name
	}
	return fmt.Sprint("errno ", int(e))
}

// Beside these, an argument may be an int, a string, or a []byte to be read.
type (
	hex     int      // flags or an address
	octal   int      // a mode
	record  int      // room for so many bytes, which the call fills
	upTo    int      // room for so many bytes, of which the result says how many were filled
	scratch struct{} // the server's buffer, whatever is in it
)

// A request is the struct of that name in server.c.
type request struct {
	Number                           int64
	Args                             [6]int64
	Pointers, Input, Output, Counted int64
}

// A reply is what a call gave.
type reply struct {
	value int
	errno errno
	data  []byte
}

// A server is the connection to the server of one system.
type server struct {
	net.Conn
	in *bufio.Reader
}

// encode gives a request with its input, and its arguments as text. Room for output comes after all input.
func encode(c call, args []any) (r request, input []byte, text string) {
	r.Number = c.number
	var words []string
	for i, arg := range args {
		point := func() { r.Args[i], r.Pointers = int64(len(input)), r.Pointers|1<<i }
		word := "buffer"
		switch arg := arg.(type) {
		case int:
			r.Args[i], word = int64(arg), fmt.Sprint(arg)
		case hex:
			r.Args[i], word = int64(arg), fmt.Sprintf("%#x", int(arg))
		case octal:
			r.Args[i], word = int64(arg), fmt.Sprintf("%#o", int(arg))
		case *descriptor:
			r.Args[i], word = int64(arg.number), fmt.Sprint(arg.number, "<", arg.inode, ">")
		case string:
			point()
			input, word = append(append(input, arg...), 0), arg
		case []byte:
			point()
			input = append(input, arg...)
		case record:
			point()
			r.Output = int64(arg)
		case upTo:
			point()
			r.Output, r.Counted = int64(arg), 1
		case scratch:
			point()
		default:
			panic(fmt.Sprintf("an argument of type %T", arg))
		}
		words = append(words, word)
	}
	r.Input = int64(len(input))
	return r, input, c.name + "(" + strings.Join(words, ", ") + ")"
}

func (s *server) exchange(r request, input []byte) (reply, error) {
	s.SetDeadline(time.Now().Add(patience))
	message, err := binary.Append(nil, binary.LittleEndian, r)
	if err == nil {
		_, err = s.Write(append(message, input...))
	}
	var result int64
	if err == nil {
		err = binary.Read(s.in, binary.LittleEndian, &result)
	}
	switch {
	case err != nil || result < 0:
		return reply{errno: errno(-result)}, err
	case r.Counted != 0 && result > r.Output:
		return reply{}, fmt.Errorf("%d bytes came, with room for %d", result, r.Output)
	case r.Counted != 0:
		r.Output = result
	}
	data := make([]byte, r.Output)
	_, err = io.ReadFull(s.in, data)
	return reply{value: int(result), data: data}, err
}

// call makes a call in a system, and adds it to the history.
func (d *driver) call(s *state, c call, args ...any) reply {
	request, input, text := encode(c, args)
	d.record(c.name, "%s: %s", s.name, text)
	r, err := s.server.exchange(request, input)
	d.check(err)
	outcome := fmt.Sprint(r.value)
	switch {
	case r.errno != success:
		outcome = r.errno.String()
	case c == sysMmap:
		outcome = fmt.Sprintf("%#x", r.value)
	}
	d.annotate(" = %s", outcome)
	return r
}

// must makes a call that has to succeed.
func (d *driver) must(s *state, c call, args ...any) reply {
	r := d.call(s, c, args...)
	d.expect(r, success)
	return r
}

// expect fails unless a call gave want or one of the excused errors. It reports whether the call succeeded.
func (d *driver) expect(r reply, want errno, excused ...errno) bool {
	for _, e := range excused {
		if r.errno == e && e != want {
			d.counts["excused"]++
			return false
		}
	}
	if r.errno != want {
		d.failf("the call gave %v, and should give %v", r.errno, append([]errno{want}, excused...))
	}
	return r.errno == success
}
