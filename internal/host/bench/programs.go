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
	for round := range rounds {
		for _, side := range r.sides(round, program, linux, host) {
			r.progress(round, rounds, "programs", side)
			j := job{script: programsScript + "start_programs", programs: []string{python, "/bin/true"}, files: strings.Fields(string(read))}
			if side == program {
				j.script += "\ncopy_a_file"
			}
			if err := r.measureJob(ctx, side, j); err != nil {
				return err
			}
		}
		if err := r.timeStarts(ctx, one, many); err != nil {
			return err
		}
	}
	return nil
}

// timeStarts times the whole tool, as a user's shell would.
func (r *runner) timeStarts(ctx context.Context, one, many string) error {
	starts := []struct {
		name    string
		args    []string
		samples []float64
	}{
		{name: "Start/of=python", args: []string{python, "-c", "pass"}},
		{name: "Start/dir=one", args: []string{"-dir", one, "/bin/cat", filepath.Join(one, "0")}},
		{name: "Start/dir=many", args: []string{"-dir", many, "/bin/cat", filepath.Join(many, "0")}},
	}
	for range 3 {
		for i, s := range starts {
			began := time.Now()
			if _, err := runTool(ctx, r.scratch, r.Exec[0], slices.Concat(r.Exec[1:], s.args)...); err != nil {
				return err
			}
			starts[i].samples = append(s.samples, microseconds(time.Since(began)))
		}
	}
	for _, s := range starts {
		r.results.add(ourProgram(s.name), "us", s.samples...)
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
	{"Starting programs, in µs", "pathcopy", "Linux", []row{
		{"A second python3 -c pass", ourProgram("Python"), onLinux("Python"), atLeast(2)},
		{"A shell loop of 200 fork and execve", ourProgram("ShellLoop"), onLinux("ShellLoop"), atLeast(2)},
	}},
	{"The same against the host itself, in µs", "pathcopy", "host", []row{
		{"A second python3 -c pass", ourProgram("Python"), onHost("Python"), target{}},
		{"A shell loop of 200 fork and execve", ourProgram("ShellLoop"), onHost("ShellLoop"), target{}},
	}},
	{"Files, in µs", "first", "second", []row{
		{"A whole run with -dir of one file, and of very many", ourProgram("Start/dir=one"), ourProgram("Start/dir=many"), atMost(1.2)},
		{"cp of 1 GiB with --reflink=always, and a real copy", ourProgram("Copy/by=reflink"), ourProgram("Copy/by=bytes"), atLeast(100)},
	}},
}
