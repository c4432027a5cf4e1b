// Package archive packs scenarios, and the files that they name, into the newc
// cpio archive that the kernel boots with.
//
// A file is stored under its absolute path less the first slash, so a path
// relative to a scenario means the same in the archive as on the host. The
// member .pathcopy/run lists the scenarios to run.
//
// It may import scenario, which checks each script before QEMU starts, newc and steady.
package archive

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/u-root/u-root/pkg/cpio"

	"pathcopy/internal/bare/newc"
)

// The members that speak to the kernel.
const (
	runList          = ".pathcopy/run"
	workingDirectory = ".pathcopy/cwd"
)

// An Archive is a boot archive in the making.
type Archive struct {
	// Admit, if set, may refuse files before they are read. It is told how large
	// the archive would be, and the name of the largest of them.
	Admit func(bytes int64, largest string) error

	unread  []unread
	members map[string][]byte
	modes   map[string]fs.FileMode
	size    int64 // of all members together
	framing int64 // no less than their headers and names take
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
	if _, found := a.members[member]; !found {
		a.framing += framingOf(member)
	}
	a.size += int64(len(data) - len(a.members[member]))
	a.members[member] = data
}

func framingOf(member string) int64 {
	const headerPaddingAndIndex = 128
	return headerPaddingAndIndex + int64(len(member))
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

// Bytes gives the archive, once Load has read its files. The same members always
// give the same bytes.
func (a *Archive) Bytes() []byte {
	members := maps.Clone(a.members)
	for _, r := range a.runs {
		members[runList] = fmt.Appendf(members[runList], "%s\x00%s\x00", r.member, r.shown)
	}
	delete(members, newc.IndexName)
	records := []cpio.Record{record(newc.IndexName, make([]byte, len(members)*newc.IndexEntrySize), executable)}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		records = append(records, record(name, members[name], cmp.Or(a.modes[name], executable)))
	}
	var packed bytes.Buffer
	packed.Grow(int(a.size) + 512*len(records)) // a GiB should not be copied as the buffer doubles
	if err := cpio.WriteRecords(cpio.Newc.Writer(&packed), append(records, cpio.TrailerRecord)); err != nil {
		panic(err) // it reads from memory and writes to memory
	}
	newc.Archive(packed.Bytes()).FillIndex()
	return packed.Bytes()
}

func record(name string, data []byte, mode fs.FileMode) cpio.Record {
	return cpio.StaticRecord(data, cpio.Info{Name: name, Mode: cpio.S_IFREG | uint64(mode.Perm()), NLink: 1})
}
