package machine

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	. "pathcopy/tests/internal/harness"
)

// bootBare boots the kernel with QEMU alone. There is no -no-reboot, so QEMU
// ends only if the kernel really turns the machine off.
func bootBare(t *testing.T, stdin string, args ...string) Result {
	t.Helper()
	cmd := Command(t, "qemu-system-x86_64", append([]string{
		"-nodefaults", "-display", "none", "-serial", "stdio", "-m", "256M", "-kernel", KernelPath}, args...)...)
	cmd.Stdin = strings.NewReader(stdin)
	return Capture(t, cmd)
}

// scenarioFile writes a scenario for -initrd.
func scenarioFile(t *testing.T, text string) string {
	t.Helper()
	return WriteFile(t, filepath.Join(t.TempDir(), "bare.cow"), text)
}

// wantWholePlan ends the test unless every result of the TAP plan is there and ok.
func wantWholePlan(t *testing.T, r Result) {
	t.Helper()
	r.Want(t, 0, "\nTAP version 13\n", "\nok 1 - ")
	if plan := fmt.Sprintf("\n1..%d\n", strings.Count(r.Stdout, "\nok ")); !strings.Contains(r.Stdout, plan) {
		t.Fatalf("not every result is ok: %v", r)
	}
}

// The self-test holds the field reports on a cross-CPU snapshot as the first act
// after boot and on vector registers in a fault, and the checks of user mode.
func TestSelfTestOnEveryMachine(t *testing.T) {
	t.Parallel()
	for _, board := range []string{"pc", "q35"} {
		for _, cpus := range []int{1, 2, 4, 8, 16} {
			t.Run(fmt.Sprintf("%s-%d", board, cpus), func(t *testing.T) {
				r := bootBare(t, "", "-machine", board, "-smp", strconv.Itoa(cpus), "-append", "selftest")
				wantWholePlan(t, r.Want(t, 0, fmt.Sprintf("\n# cpus %d\n", cpus),
					" - a snapshot as the first act", " - a vector copy that faults half way"))
			})
		}
	}
}

func TestUnusualMachines(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		args string
		cpus int
	}{
		"more CPUs than the limit": {"-smp 18", 16},
		"gaps in the APIC IDs":     {"-smp 6,sockets=2,cores=3", 6},
		"empty sockets":            {"-smp 2,maxcpus=8", 2},
		"every CPU feature":        {"-smp 2 -cpu max", 2},
		"no ACPI":                  {"-smp 2 -machine acpi=off -no-reboot", 1},
		"the least memory":         {"-smp 16 -m 16M", 16},
	} {
		t.Run(name, func(t *testing.T) {
			r := bootBare(t, "", append(strings.Fields(c.args), "-append", "selftest")...)
			wantWholePlan(t, r.Want(t, 0, fmt.Sprintf("\n# cpus %d\n", c.cpus)))
		})
	}
}

func TestSnapshotsUnderAWriterOnEveryOtherCPU(t *testing.T) {
	t.Parallel()
	for board, cpus := range map[string]int{"pc": 4, "q35": 8} {
		t.Run(board, func(t *testing.T) {
			var churns, checks string
			for cpu := 1; cpu < cpus; cpu++ {
				churns += fmt.Sprintf("churn live %dM 64K cpu=%d\n", cpu, cpu)
				checks += fmt.Sprintf("consistent snap %dM 64K\n", cpu)
			}
			script := fmt.Sprintf("segment live\n%srepeat 10\nsnapshot live snap\nexpect ipis=%d\n%sdrop snap\nend\n", churns, cpus-1, checks)
			wantWholePlan(t, bootBare(t, "", "-machine", board, "-smp", strconv.Itoa(cpus), "-initrd", scenarioFile(t, script)))
		})
	}
}

func TestPlainQEMUCommandLine(t *testing.T) {
	t.Parallel()
	file := filepath.Join("scenarios", "authority.cow")
	r := Capture(t, Command(t, "qemu-system-x86_64", "-m", "4G", "-smp", "2", "-nographic", "-no-reboot", "-kernel", KernelPath, "-initrd", file))
	r.Want(t, 0, "\nTAP version 13\n1..1\n", "\nok 1 - "+file+"\n")
}

func TestRAMPastFourGiBIsUsed(t *testing.T) {
	t.Parallel()
	// Only 32 MiB of the machine's 256 lie below 4 GiB.
	script := "segment a\nfill a 0 200M 7 step=1\nsnapshot a b\nwrite a 199M 0\nverify b 0 200M 7 step=1\n"
	r := bootBare(t, "", "-machine", "pc,max-ram-below-4g=32M", "-initrd", scenarioFile(t, script))
	wantWholePlan(t, r)
}

// The counts of 2 GiB of frames do not fit in the RAM below 4 GiB.
func TestBookkeepingAboveFourGiB(t *testing.T) {
	t.Parallel()
	script := "segment a\nfill a 0 16M 7 step=1\nsnapshot a b\nwrite a 0 0\nverify b 0 16M 7 step=1\n"
	wantWholePlan(t, bootBare(t, "", "-machine", "pc,max-ram-below-4g=32M", "-m", "2G", "-smp", "2", "-initrd", scenarioFile(t, script)))
}

// QEMU lists no CPU that way under emulation, so a debugger rewrites its four
// entries of 8 bytes as two of 16, for the CPUs 1 and 3.
func TestCPUsListedOnlyAsX2APIC(t *testing.T) {
	t.Parallel()
	serial := filepath.Join(t.TempDir(), "serial")
	Capture(t, Command(t, "gdb", KernelPath, "-nx", "-batch", "-ex", "set language c",
		"-ex", "target remote | exec timeout 120 qemu-system-x86_64 -nodefaults -display none -no-reboot -smp 4 -S -gdb stdio -append selftest"+
			" -serial 'file:"+serial+"' -kernel '"+KernelPath+"'",
		"-ex", "hbreak *'pathcopy/kernel/internal/acpi.readMADT'", "-ex", "continue",
		"-ex", "set {int[8]}($rax+44) = {0x1009, 1, 1, 1, 0x1009, 3, 1, 3}", "-ex", "delete", "-ex", "continue"))
	wantWholePlan(t, Result{Stdout: string(ReadFile(t, serial))}.Want(t, 0, "\n# cpus 3\n"))
}

func TestTooLittleMemory(t *testing.T) {
	t.Parallel()
	const want = "\nBail out! too little memory"
	bootBare(t, "", "-m", "8M").Want(t, 0, want)
	// What is loaded here overwrites the firmware's tables, so the kernel can only reset.
	bootBare(t, "", "-m", "2M", "-no-reboot").Want(t, 0, want)
	bootBare(t, "", "-m", "16M", "-no-reboot", "-initrd", scenarioFile(t, strings.Repeat("\n", 20<<20))).Want(t, 0, want)
}

func TestCPUWithoutLongModeIsRefused(t *testing.T) {
	t.Parallel()
	bootBare(t, "", "-cpu", "qemu32", "-no-reboot").Want(t, 0, "\nBail out! this CPU lacks 64-bit mode")
}

func TestInputPipedInBeforeBootIsKept(t *testing.T) {
	t.Parallel()
	script := "segment early\n"
	for i := range 40 {
		script += fmt.Sprintf("write early %d %d\nread early %[1]d %[2]d\n", 8*i, 1000+i)
	}
	r := bootBare(t, script+"quit\n", "-smp", "2").Want(t, 0)
	var echoed string
	for _, m := range regexp.MustCompile(`(?m)^cow> (.*\n)`).FindAllStringSubmatch(r.Stdout, -1) {
		echoed += m[1]
	}
	if echoed != script+"quit\n" || strings.Contains(r.Stdout, "error") {
		t.Fatalf("the prompt did not get what was sent: %v", r)
	}
}

func TestEveryCPUHaltsAtThePrompt(t *testing.T) {
	t.Parallel()
	const cpus = 4
	serial := filepath.Join(t.TempDir(), "serial")
	cmd := Command(t, "qemu-system-x86_64", "-nodefaults", "-display", "none", "-smp", strconv.Itoa(cpus),
		"-serial", "file:"+serial, "-monitor", "stdio", "-kernel", KernelPath)
	ask, askErr := cmd.StdinPipe()
	answers, answersErr := cmd.StdoutPipe()
	if err := errors.Join(askErr, answersErr, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	defer cmd.Wait()
	defer cmd.Process.Kill()

	// CPU 0 wakes now and then to poll, so look until all are caught halted at once.
	lines := bufio.NewScanner(answers)
	for prompted, halted := false, 0; !prompted || halted < cpus; time.Sleep(20 * time.Millisecond) {
		text, _ := os.ReadFile(serial)
		prompted, halted = strings.HasSuffix(string(text), "cow> "), 0
		fmt.Fprintln(ask, "info registers -a")
		for seen := 0; seen < cpus; {
			if !lines.Scan() {
				t.Fatalf("the CPUs never all halted; the kernel printed %q", text)
			}
			seen += strings.Count(lines.Text(), " HLT=")
			halted += strings.Count(lines.Text(), " HLT=1")
		}
	}
}
