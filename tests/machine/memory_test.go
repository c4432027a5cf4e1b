package machine

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"pathcopy/internal/testkit/model"
	. "pathcopy/tests/internal/harness"
)

func TestRandomScenariosAgreeWithTheModel(t *testing.T) {
	t.Parallel()
	const scenarios, steps = 12, 150
	for _, cpus := range []int{1, 2, 4, 8} {
		t.Run(fmt.Sprint(cpus, " CPUs"), func(t *testing.T) {
			dir := t.TempDir()
			if err := model.WriteFiles(dir, uint64(100*cpus), scenarios, steps, cpus); err != nil {
				t.Fatal(err)
			}
			r := RunTool(t, "run", dir, "-cpus", fmt.Sprint(cpus), "-disk", filepath.Join(dir, "disk")).Want(t, 0)
			if strings.Count(r.Stdout, "\nok ") != scenarios || strings.Contains(r.Stdout, "# SKIP") {
				t.Errorf("want %d passes, got %v", scenarios, r)
			}
		})
	}
}

// mit-pdos/biscuit 878d28f8c9. The CPU that started last is the first to be interrupted.
func TestReportCrossCPUSnapshotAsTheFirstActAfterBoot(t *testing.T) {
	t.Parallel()
	MustPass(t, `segment live
		churn live 0 8K cpu=7
		snapshot live snap
		expect ipis=1
		consistent snap 0 8K`, "-cpus", "8")
}

func TestRAMRunsOutForReal(t *testing.T) {
	t.Parallel()
	MustPass(t, `segment kept
		fill kept 0 4M 1 step=1
		snapshot kept snap
		save kept base
		space idle                    # takes the space that save dropped, so fork needs frames
		segment hog
		repeat 2
			! fill hog 0 1G 7
			expect error=nomem frames>=10000
			! fill hog 0 1G 7 stride=2M
			! write kept 0 9
			expect error=nomem
			! protect kept 0 4K ro
			expect error=nomem
			! discard kept 4K 2M
			expect error=nomem
			! copy kept eager
			expect error=nomem
			! fork main child
			expect error=nomem
			! churn kept 0 4M cpu=1
			expect error=nomem
			! load base again
			expect error=nomem
			! checkpoint
			expect error=nomem
			check
			verify kept 0 4M 1 step=1
			verify hog 0 32M 7
			same kept snap
			merge                     # it needs no memory to free some
			expect pages>=8000
			drop hog
			segment hog
		end
		fill kept 0 4M 9
		verify snap 0 4M 1 step=1
		load base again
		same again snap`, "-mem", "64M", "-disk", filepath.Join(t.TempDir(), "disk"))
}

func TestTenThousandLiveSnapshots(t *testing.T) {
	t.Parallel()
	const n = 10_000
	var script strings.Builder
	script.WriteString("segment s0\nfill s0 0 1G 7 stride=2M\n")
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&script, "snapshot s%d s%d\nwrite s%[2]d 0 %[2]d\nexpect copied=3\n", i-1, i)
	}
	fmt.Fprintf(&script, "expect frames=%d\n", 1+512+512+3*n)
	for i := 1; i <= n; i += 7 {
		fmt.Fprintf(&script, "read s%d 0 %[1]d\nread s%[1]d 1022M 7\n", i)
	}
	MustPass(t, script.String())
}
