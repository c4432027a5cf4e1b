package bench

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"

	"pathcopy"
)

// aflSizes are the mebibytes of state that the target builds before its fork server starts.
var aflSizes = []int{1, 16, 256, 1024}

// aflScript takes the target's directory and its size. The variables stand in for
// the settings that afl-fuzz would have its user change on the host. Both sides
// start from the same random seed.
const aflScript = `set -e
export AFL_NO_UI=1 AFL_SKIP_CPUFREQ=1 AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES=1 AFL_TRY_AFFINITY=1 AFL_FORKSRV_INIT_TMOUT=200000
mkdir seeds
echo "SELECT name, letter(name, 0) FROM t WHERE id = 7" > seeds/select
afl-fuzz -i seeds -o findings -s 1 -t 5000 -V 4 -- %q/afl_sqlite %d
cat findings/default/fuzzer_stats`

var aflRate = regexp.MustCompile(`(?m)^execs_per_sec *: ([\d.]+)$`)

func (r *runner) runAFL(ctx context.Context, rounds int) error {
	dir, err := r.buildAFLTarget(ctx)
	if err != nil {
		return err
	}
	for round := range rounds {
		for _, size := range aflSizes {
			r.beginRound(round, rounds, fmt.Sprintf("afl with %d MiB", size))
			for _, side := range r.sides(round, program, host) {
				said, err := r.runJob(ctx, side, job{script: fmt.Sprintf(aflScript, dir, size), dir: dir})
				if err != nil {
					return err
				}
				var rate float64
				if found := aflRate.FindSubmatch(said); found != nil {
					rate, _ = strconv.ParseFloat(string(found[1]), 64)
				}
				if rate == 0 {
					return fmt.Errorf("afl-fuzz on %s reported no speed:\n%s", side, said)
				}
				r.results.add(measure{side, aflName(size)}, "execs/s", rate)
			}
		}
	}
	return nil
}

// buildAFLTarget gives the directory that holds it.
func (r *runner) buildAFLTarget(ctx context.Context) (string, error) {
	if err := need("afl", map[string]string{"afl-cc": "afl++", "afl-fuzz": "afl++"}); err != nil {
		return "", err
	}
	source, err := fs.ReadFile(pathcopy.Sources(), "examples/afl_sqlite.c")
	if err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(r.scratch, "afl")
	if err != nil {
		return "", err
	}
	if err := os.WriteFile(filepath.Join(dir, "afl_sqlite.c"), source, 0o644); err != nil {
		return "", err
	}
	if _, err := runTool(ctx, dir, "/usr/bin/afl-cc", "-O2", "-o", "afl_sqlite", "afl_sqlite.c", "-lsqlite3"); err != nil {
		return "", fmt.Errorf("%w\nOn Debian or Ubuntu, the target needs libsqlite3-dev", err)
	}
	return dir, nil
}

func aflName(size int) string { return fmt.Sprintf("AFL/state=%dM", size) }

func aflSection() section {
	s := section{title: "AFL++'s executions of SQLite", first: "pathcopy", second: "host"}
	targets := map[int]target{256: atLeast(8)}
	for _, size := range aflSizes {
		s.rows = append(s.rows, row{fmt.Sprintf("%d MiB of start-up state", size), ourProgram(aflName(size)), onHost(aflName(size)), targets[size]})
	}
	return s
}
