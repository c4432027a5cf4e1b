package tool

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	. "pathcopy/tests/internal/harness"
)

// TestCommandLine runs testdata/cli/*.txt. Beside testscript's own commands,
// "status N PROGRAM ARG..." runs a program that must exit with N.
func TestCommandLine(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:      "testdata/cli",
		Deadline: time.Now().Add(5 * BootTimeout),
		Cmds:     map[string]func(*testscript.TestScript, bool, []string){"status": scriptStatus},
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(ToolPath)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("TOOL", ToolPath)
			env.Setenv("KERNEL", KernelPath)
			return nil
		},
	})
}

func scriptStatus(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM [ARG ...]")
	}
	got := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}
