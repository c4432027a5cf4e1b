package tool

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	. "pathcopy/tests/internal/harness"
)

// scenario's own tests have every encoding. This one follows a few through the
// tool, the archive and QEMU's options, where spaces and commas mean something.
func TestFilesAsPeopleSaveThem(t *testing.T) {
	const script = "# déjà vu\nsegment s file=\"my data, v2.bin\"\nsave s layer force\nload layer t\nread t 0"
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(script, "\n", "\r\n"))) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	files := [][2]string{
		{"1 with a mark.cow", "\ufeff" + script + "\n"},
		{"2 UTF-16, CRLF.cow", string(wide)},
		{"3 Windows-1252, CR.cow", strings.NewReplacer("é", "\xe9", "à", "\xe0", "\n", "\r", " 0", "\xa00").Replace(script)},
		{"4 capitals, tabs, café.cow", strings.NewReplacer("segment ", "SEGMENT\t", "file=", "File=", "load ", "Load\u00a0").Replace(script)},
	}
	dir := filepath.Join(t.TempDir(), "My Work, 2")
	WriteFile(t, filepath.Join(dir, "my data, v2.bin"), "A")
	want := fmt.Sprintf("TAP version 13\n1..%d\n", len(files))
	for i, file := range files {
		want += fmt.Sprintf("# t[0x0] = 65 (0x41)\nok %d - %s\n", i+1, WriteFile(t, filepath.Join(dir, file[0]), file[1]))
	}
	disk := filepath.Join(dir, "a disk,readonly=on")
	RunTool(t, "run", dir, "-disk", disk).Want(t, 0, want)
	RunTool(t, "store", "list", disk).Want(t, 0, "layer")
}

func TestABinaryOrVastFileIsRefusedBeforeQEMUStarts(t *testing.T) {
	vast := WriteFile(t, filepath.Join(t.TempDir(), "vast.cow"), "check\n")
	if err := os.Truncate(vast, 1<<40); err != nil { // sparse, and too large to read
		t.Fatal(err)
	}
	RunTool(t, "run", vast).Want(t, 2, "vast.cow", "too large")
	RunTool(t, "run", KernelPath).Want(t, 2, "binary file")
}
