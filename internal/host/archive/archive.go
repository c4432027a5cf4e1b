// Package archive packs scenarios, and the files that they name, into the newc
// cpio archive that the kernel boots with.
//
// A file is stored under its absolute path less the first slash, so a path
// relative to a scenario means the same in the archive as on the host. The
// member .pathcopy/run lists the scenarios to run.
//
// It may import scenario, which checks each script before QEMU starts.
package archive

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/u-root/u-root/pkg/cpio"
)

// The members that speak to the kernel.
const (
	runList          = ".pathcopy/run"
	workingDirectory = ".pathcopy/cwd"
)

// An Archive is a boot archive in the making.
type Archive struct {
	members map[string][]byte
	modes   map[string]fs.FileMode
	size    int64 // of all members together
	runs    []run
	dir     string // the member name of the working directory, after AddWorkingDirectory
}

// A run is one scenario to run: its member, and the name to show for it.
type run struct{ member, shown string }

// New gives an empty archive.
func New() *Archive {
	return &Archive{members: map[string][]byte{}, modes: map[string]fs.FileMode{}}
}

// executable is the mode of a member unless another is asked for.
const executable fs.FileMode = 0o755

// Add stores data under the given member name, as a file that can be executed.
func (a *Archive) Add(member string, data []byte) { a.AddWithMode(member, data, executable) }

// AddWithMode is Add with the given permissions.
func (a *Archive) AddWithMode(member string, data []byte, mode fs.FileMode) {
	a.modes[member] = mode
	a.size += int64(len(data) - len(a.members[member]))
	a.members[member] = data
}

// Names gives the names under which the scenarios will be reported.
func (a *Archive) Names() []string {
	var names []string
	for _, r := range a.runs {
		names = append(names, r.shown)
	}
	return names
}

// Scripts gives the contents of the scenarios, in the order of Names.
func (a *Archive) Scripts() [][]byte {
	var scripts [][]byte
	for _, r := range a.runs {
		scripts = append(scripts, a.members[r.member])
	}
	return scripts
}

// Bytes gives the archive. The same members always give the same bytes.
func (a *Archive) Bytes() []byte {
	var records []cpio.Record
	if len(a.runs) > 0 {
		var list []byte
		for _, r := range a.runs {
			list = fmt.Appendf(list, "%s\x00%s\x00", r.member, r.shown)
		}
		records = append(records, record(runList, list, executable))
	}
	for _, name := range slices.Sorted(maps.Keys(a.members)) {
		records = append(records, record(name, a.members[name], a.modes[name]))
	}
	var packed bytes.Buffer
	packed.Grow(int(a.size) + 512*len(records)) // a GiB should not be copied as the buffer doubles
	if err := cpio.WriteRecords(cpio.Newc.Writer(&packed), append(records, cpio.TrailerRecord)); err != nil {
		panic(err) // it reads from memory and writes to memory
	}
	return packed.Bytes()
}

func record(name string, data []byte, mode fs.FileMode) cpio.Record {
	return cpio.StaticRecord(data, cpio.Info{Name: name, Mode: cpio.S_IFREG | uint64(mode.Perm()), NLink: 1})
}
