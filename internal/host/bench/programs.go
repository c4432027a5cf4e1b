package bench

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

//go:embed guest/programs.sh
var programsScript string

const python = "/usr/bin/python3"

// pythonFiles prints what the interpreter reads as it starts, and os.py, by which it finds its library.
const pythonFiles = `
import sys
modules = list(sys.modules.values())
import glob, os
paths = [getattr(m, a, None) for m in modules for a in ("__file__", "__cached__")]
paths += [os.__file__] + [p for d in sys.path if d for p in glob.glob(d + "/*.pth")]
paths += glob.glob(os.path.dirname(os.__file__) + "/lib-dynload/*")[:1]
print(*(p for p in paths if p and os.path.isfile(p)), sep="\n")`

func (r *runner) runPrograms(ctx context.Context, rounds int) error {
	if err := need("programs", map[string]string{"python3": "python3"}); err != nil {
		return err
	}
	read, err := r.runJob(ctx, host, job{script: python + " -c '" + pythonFiles + "'"})
	if err != nil {
		return err
	}
	one, many := filepath.Join(r.scratch, "one"), filepath.Join(r.scratch, "many")
	fmt.Fprintf(r.Log, "programs: making a directory of %d files\n", r.Files)
	for dir, files := range map[string]int{one: 1, many: r.Files} {
		if err := fillDirectory(ctx, dir, files); err != nil {
			return err
		}
	}
	if err := r.timeScripts(ctx, rounds, strings.Fields(string(read))); err != nil {
		return err
	}
	for round := range rounds {
		r.beginRound(round, rounds, "starting the tool")
		if err := r.timeStarts(ctx, one, many); err != nil {
			return err
		}
	}
	return nil
}

// timeScripts keeps a shell up on every side, and has them take turns at the functions of programs.sh.
func (r *runner) timeScripts(ctx context.Context, rounds int, pythonReads []string) error {
	j := job{script: programsScript, programs: []string{python, "/bin/true"}, files: pythonReads}
	shells, err := r.hire(ctx, r.sides(0, program, linux, host), func(side system) process { return r.jobProcess(side, j) })
	if err != nil {
		return err
	}
	defer shells.stop()
	for round := range rounds {
		r.beginRound(round, rounds, "programs")
		for turn, function := range append(slices.Repeat([]string{"start_python"}, 8), "shell_loop") {
			r.results.nextTurn()
			for _, side := range r.sides(round+turn, program, linux, host) {
				if err := shells[side].ask(function); err != nil {
					return err
				}
			}
		}
		if err := shells[program].ask("copy_a_file"); err != nil {
			return err
		}
	}
	return nil
}

// timeStarts times the whole tool, as a user's shell would.
func (r *runner) timeStarts(ctx context.Context, one, many string) error {
	starts := []struct {
		name string
		args []string
	}{
		{"Start/of=python", []string{python, "-c", "pass"}},
		{"Start/dir=one", []string{"-dir", one, "/bin/cat", filepath.Join(one, "0")}},
		{"Start/dir=many", []string{"-dir", many, "/bin/cat", filepath.Join(many, "0")}},
	}
	for turn := range 2 {
		r.results.nextTurn()
		for _, s := range inTurn(starts, turn) {
			if err := r.timed(ourProgram(s.name), func() error {
				_, err := runTool(ctx, r.scratch, r.Exec[0], slices.Concat(r.Exec[1:], s.args)...)
				return err
			}); err != nil {
				return err
			}
		}
	}
	return nil
}

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

// fillDirectory makes empty files with numbers for names. Most are hard links,
// since a host may not have a million inodes to spare.
func fillDirectory(ctx context.Context, dir string, files int) error {
	const linksPerFile = 1000
	name := func(i int) string { return filepath.Join(dir, strconv.Itoa(i)) }
	err := os.Mkdir(dir, 0o755)
	for i := 0; i < files && err == nil && ctx.Err() == nil; i++ {
		if i%linksPerFile == 0 {
			err = os.WriteFile(name(i), nil, 0o644)
		} else {
			err = os.Link(name(i-i%linksPerFile), name(i))
		}
	}
	if err != nil {
		return err
	}
	return context.Cause(ctx)
}

var programsSections = []section{
	{"Starting programs", "pathcopy", "Linux", []row{
		{"A second python3 -c pass", ourProgram("Python"), onLinux("Python"), atLeast(2)},
		{"A shell loop of 200 fork and execve", ourProgram("ShellLoop"), onLinux("ShellLoop"), atLeast(2)},
	}},
	{"Files", "first", "second", []row{
		{"A whole run with -dir of one file, and of very many", ourProgram("Start/dir=one"), ourProgram("Start/dir=many"), atMost(1.2)},
		{"cp of 1 GiB with --reflink=always, and a real copy", ourProgram("Copy/by=reflink"), ourProgram("Copy/by=bytes"), atLeast(100)},
	}},
}
