package tests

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
)

// This file tests the host's side of "pathcopy exec": streams, statuses and refusals.

func shellStatus(state *os.ProcessState) int {
	if status := state.Sys().(syscall.WaitStatus); status.Signaled() {
		return 128 + int(status.Signal())
	}
	return state.ExitCode()
}

func toolJob(t *testing.T, words ...string) *exec.Cmd {
	t.Helper()
	return command(t, toolPath, append([]string{"exec", musl.program(t, "tool")}, words...)...)
}

func orFatal[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func TestExecStreamsAreByteExact(t *testing.T) {
	t.Parallel()
	data := noise(3<<20 + 1)
	cmd := toolJob(t, "tee")
	cmd.Stdin = strings.NewReader(data)
	if r := capture(t, cmd); r != (result{data, data, 0}) {
		t.Errorf("of %d bytes, stdout has %d and stderr %d, with status %d", len(data), len(r.stdout), len(r.stderr), r.status)
	}
}

// Each answer must come before the next question, and standard input never ends.
func TestExecHoldsADialogue(t *testing.T) {
	t.Parallel()
	converse(t, startPiped(t, toolJob(t, "answer")), "terminals 000", "end\n")
}

func TestExecPassesOnATerminal(t *testing.T) {
	t.Parallel()
	converse(t, startOnTerminal(t, toolJob(t, "answer")), "terminals 111", "\x04")
}

func converse(t *testing.T, d *dialogue, greeting, farewell string) {
	d.await(greeting)
	for _, word := range []string{"one", "two"} {
		d.send(word + "\n")
		d.await("got " + word)
	}
	d.send(farewell)
	d.finish().want(t, 0)
}

func TestExecLeavesUnreadInputInAFile(t *testing.T) {
	t.Parallel()
	input := orFatal(os.Open(writeFile(t, filepath.Join(t.TempDir(), "in"), "one\nend\nrest\n")))(t)
	defer input.Close()
	cmd := toolJob(t, "answer")
	cmd.Stdin = input
	capture(t, cmd).want(t, 0, "got one\n")
	if rest := orFatal(io.ReadAll(input))(t); string(rest) != "rest\n" {
		t.Errorf("%q is left", rest)
	}
}

func TestExecTakesInputOnDemand(t *testing.T) {
	t.Parallel()
	checkInputOnDemand(t, func(job string) *exec.Cmd { return toolJob(t, job) })
}

func checkInputOnDemand(t *testing.T, start func(job string) *exec.Cmd) {
	t.Helper()
	unread, to, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer unread.Close()
	orFatal(to.WriteString("kept"))(t)
	to.Close()
	cmd := start("glance")
	cmd.Stdin = unread
	capture(t, cmd).want(t, 0)
	if rest := orFatal(io.ReadAll(unread))(t); string(rest) != "kept" {
		t.Errorf("a program that reads nothing has left %q", rest)
	}

	d := startPiped(t, start("edges"))
	for _, line := range []string{"one\n", "two\n"} {
		d.send(line)
		d.await("got " + line)
	}
	d.to.Close()
	d.finish().want(t, 0)
}

func TestExecClosedOutputIsSIGPIPE(t *testing.T) {
	t.Parallel()
	cmd := toolJob(t, "yes")
	out := orFatal(cmd.StdoutPipe())(t)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	orFatal(out.Read(make([]byte, 1)))(t)
	out.Close()
	cmd.Wait()
	if cmd.ProcessState.ExitCode() != 128+int(syscall.SIGPIPE) {
		t.Errorf("the tool ended with %v", cmd.ProcessState)
	}
}

func TestExecEndings(t *testing.T) {
	t.Parallel()
	tool := musl.program(t, "tool")
	if r := runTool(t, "exec", tool, "orphans"); r != (result{"late\n", "", 5}) {
		t.Errorf("a program that leaves orphans gave %v", r)
	}
	runTool(t, "exec", "-v", "-machine", "q35", tool, "crash").want(t, 139, "killed by signal 11: address 0x1234")
	runTool(t, "exec", "-timeout", "1s", tool, "pause").want(t, 3, "timed out")

	full := orFatal(os.OpenFile("/dev/full", os.O_WRONLY, 0))(t)
	defer full.Close()
	var stderr strings.Builder
	cmd := toolJob(t, "yes")
	cmd.Stdout, cmd.Stderr = full, &stderr
	cmd.Run()
	result{"", stderr.String(), cmd.ProcessState.ExitCode()}.want(t, 3, "no space left")
}

func TestReadvTakesItsVectorOnce(t *testing.T) {
	t.Parallel()
	runTool(t, "exec", "-timeout", "10s", musl.program(t, "tool"), "self_read").want(t, 32)
}

func TestExecRefusals(t *testing.T) {
	t.Parallel()
	dir, tool := t.TempDir(), musl.program(t, "tool")
	in := func(name string) string { return filepath.Join(dir, name) }
	source := writeFile(t, in("main.c"), "int main(void) { return 0; }\n")
	capture(t, command(t, "gcc", "-shared", "-o", in("library"), source)).want(t, 0)
	capture(t, command(t, "gcc", "-m32", "-static", "-nostdlib", "-e", "main", "-o", in("small"), source)).want(t, 0)
	writeFile(t, in("cut"), string(orFatal(os.ReadFile(tool))(t)[:9000]))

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
		cmd := command(t, toolPath, append([]string{"exec"}, c.args...)...)
		cmd.Env = []string{"PATH="} // with no QEMU, only an early refusal can give status 2
		capture(t, cmd).want(t, 2, c.want)
	}
}

func TestExecRunsSecondLevelCode(t *testing.T) {
	program := filepath.Join(t.TempDir(), "v2")
	compile := glibc.command(t, "-O2", "-march=x86-64-v2", "-o", program, "-x", "c", "-")
	compile.Stdin = strings.NewReader(`#include <nmmintrin.h>
		int main(int argc, char **argv) { return _mm_popcnt_u32(_mm_crc32_u8(0, argc)); }`)
	capture(t, compile).want(t, 0)
	runTool(t, "exec", program).want(t, bits.OnesCount32(crc32.MakeTable(crc32.Castagnoli)[1]))
}
