package programs

import (
	"hash/crc32"
	"io"
	"math/bits"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// This file tests the host's side of "pathcopy exec": streams, statuses and refusals.

func toolJob(t *testing.T, words ...string) *exec.Cmd {
	t.Helper()
	return Command(t, ToolPath, append([]string{"exec", Musl.Program(t, "tool")}, words...)...)
}

func TestExecStreamsAreByteExact(t *testing.T) {
	t.Parallel()
	data := Noise(3<<20 + 1)
	cmd := toolJob(t, "tee")
	cmd.Stdin = strings.NewReader(data)
	if r := Capture(t, cmd); r != (Result{Stdout: data, Stderr: data}) {
		t.Errorf("of %d bytes, stdout has %d and stderr %d, with status %d", len(data), len(r.Stdout), len(r.Stderr), r.Status)
	}
}

// Each answer must come before the next question, and standard input never ends.
func TestExecHoldsADialogue(t *testing.T) {
	t.Parallel()
	converse(t, StartPiped(t, toolJob(t, "answer")), "terminals 000", "end\n")
}

func TestExecPassesOnATerminal(t *testing.T) {
	t.Parallel()
	converse(t, StartOnTerminal(t, toolJob(t, "answer")), "terminals 111", "\x04")
}

func converse(t *testing.T, d *Dialogue, greeting, farewell string) {
	d.Await(greeting)
	for _, word := range []string{"one", "two"} {
		d.Send(word + "\n")
		d.Await("got " + word)
	}
	d.Send(farewell)
	d.Finish().Want(t, 0)
}

func TestExecLeavesUnreadInputInAFile(t *testing.T) {
	t.Parallel()
	input := OrFatal(os.Open(WriteFile(t, filepath.Join(t.TempDir(), "in"), "one\nend\nrest\n")))(t)
	defer input.Close()
	cmd := toolJob(t, "answer")
	cmd.Stdin = input
	Capture(t, cmd).Want(t, 0, "got one\n")
	if rest := OrFatal(io.ReadAll(input))(t); string(rest) != "rest\n" {
		t.Errorf("%q is left", rest)
	}
}

func TestExecTakesInputOnDemand(t *testing.T) {
	t.Parallel()
	CheckInputOnDemand(t, func(job string) *exec.Cmd { return toolJob(t, job) })
}

func TestExecClosedOutputIsSIGPIPE(t *testing.T) {
	t.Parallel()
	cmd := toolJob(t, "yes")
	out := OrFatal(cmd.StdoutPipe())(t)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	OrFatal(out.Read(make([]byte, 1)))(t)
	out.Close()
	cmd.Wait()
	if cmd.ProcessState.ExitCode() != 128+int(syscall.SIGPIPE) {
		t.Errorf("the tool ended with %v", cmd.ProcessState)
	}
}

func TestExecEndings(t *testing.T) {
	t.Parallel()
	tool := Musl.Program(t, "tool")
	if r := RunTool(t, "exec", tool, "orphans"); r != (Result{Stdout: "late\n", Status: 5}) {
		t.Errorf("a program that leaves orphans gave %v", r)
	}
	RunTool(t, "exec", "-v", "-machine", "q35", tool, "crash").Want(t, 139, "killed by signal 11: address 0x1234")
	RunTool(t, "exec", "-timeout", "1s", tool, "pause").Want(t, 3, "timed out")

	full := OrFatal(os.OpenFile("/dev/full", os.O_WRONLY, 0))(t)
	defer full.Close()
	var stderr strings.Builder
	cmd := toolJob(t, "yes")
	cmd.Stdout, cmd.Stderr = full, &stderr
	cmd.Run()
	Result{Stderr: stderr.String(), Status: cmd.ProcessState.ExitCode()}.Want(t, 3, "no space left")
}

func TestReadvTakesItsVectorOnce(t *testing.T) {
	t.Parallel()
	RunTool(t, "exec", "-timeout", "10s", Musl.Program(t, "tool"), "self_read").Want(t, 32)
}

func TestExecRefusals(t *testing.T) {
	t.Parallel()
	dir, tool := t.TempDir(), Musl.Program(t, "tool")
	in := func(name string) string { return filepath.Join(dir, name) }
	source := WriteFile(t, in("main.c"), "int main(void) { return 0; }\n")
	Capture(t, Command(t, "gcc", "-shared", "-o", in("library"), source)).Want(t, 0)
	Capture(t, Command(t, "gcc", "-m32", "-static", "-nostdlib", "-e", "main", "-o", in("small"), source)).Want(t, 0)
	WriteFile(t, in("cut"), string(OrFatal(os.ReadFile(tool))(t)[:9000]))

	for _, c := range []struct {
		args []string
		want string
	}{
		{[]string{in("library")}, "a shared library"},
		{[]string{in("small")}, "32-bit"},
		{[]string{in("cut")}, "cut short"},
		{[]string{source}, "not an ELF"},
		{[]string{dir}, "is a directory"},
		{[]string{in("missing")}, "no such file"},
		{nil, "name a program"},
		{[]string{"-file", in("missing"), tool}, "-file " + in("missing") + ": no such file"},
		{[]string{"-file", "/dev/zero", tool}, "a device"},
		{[]string{"-checkpoint", "1s", tool}, "need a disk"},
		{[]string{"-disk", in("disk"), "-checkpoint", "0s", tool}, "above 0"},
		{[]string{"-disk", in("disk"), "-resume", tool}, "takes no program"},
		{[]string{"-disk", in("disk"), "-resume"}, "no such file"},
	} {
		cmd := Command(t, ToolPath, append([]string{"exec"}, c.args...)...)
		cmd.Env = []string{"PATH="} // with no QEMU, only an early refusal can give status 2
		Capture(t, cmd).Want(t, 2, c.want)
	}
}

func TestExecRunsSecondLevelCode(t *testing.T) {
	program := filepath.Join(t.TempDir(), "v2")
	compile := Glibc.Command(t, "-O2", "-march=x86-64-v2", "-o", program, "-x", "c", "-")
	compile.Stdin = strings.NewReader(`#include <nmmintrin.h>
		int main(int argc, char **argv) { return _mm_popcnt_u32(_mm_crc32_u8(0, argc)); }`)
	Capture(t, compile).Want(t, 0)
	RunTool(t, "exec", program).Want(t, bits.OnesCount32(crc32.MakeTable(crc32.Castagnoli)[1]))
}
