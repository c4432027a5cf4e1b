package systems

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"pathcopy/systemtest"
	. "pathcopy/tests/internal/harness"
)

// failingTests join those of the manual.
const failingTests = `package cache

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"testing"
)

func TestFails(t *testing.T) {
	conn, _ := net.Dial("tcp", redis.Branch(t, "empty").Addr(6379))
	io.WriteString(conn, "SHUTDOWN NOSAVE\r\n")
	io.ReadAll(conn)
	t.Error("it failed")
}

func TestPanics(t *testing.T) {
	t.Run("branch", func(t *testing.T) { redis.Branch(t, "empty") })
	list, _ := exec.Command("pathcopy", "ctl", redis.Socket(), "list").Output()
	tool, _ := exec.Command("sh", "-c", "grep -lF -- \"$0\" /proc/[0-9]*/cmdline", redis.Socket()).Output()
	fmt.Printf("%s%ssocket %s\n", list, tool, redis.Socket())
	panic("it panicked")
}
`

func TestAnotherModuleUsesThePackageAsTheManualSays(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	env := []string{pathWithTool(), "PATHCOPY=" + OrFatal(filepath.Abs(RepoRoot))(t), "GOPROXY=off"}
	script := "go mod init example.com/cache\n"
	for _, block := range DocBlocks(t, RepoRoot+"/docs/go-tests.md") {
		if block.Info[0] == "go" {
			WriteFile(t, dir+"/cache_test.go", block.Text())
		} else {
			script += block.Text()
		}
	}
	RunIn(t, dir, env, "sh", "-ec", script).Want(t, 0)
	if got := RunIn(t, dir, env, "go", "test", "-count=2", "-v").Want(t, 0); strings.Count(got.Stdout, "--- PASS") != 4 {
		t.Errorf("want two cases to pass twice, got %v", got)
	}

	WriteFile(t, dir+"/failing_test.go", failingTests)
	got := RunIn(t, dir, env, "go", "test", "-run", "Fails|Panics").Want(t, 1, "it failed", "User requested shutdown", "it panicked", "empty  snapshot")
	if strings.Contains(got.Stdout, "Ready to accept") || strings.Contains(got.Stdout, "systemtest-") {
		t.Errorf("want neither the log from before the test nor a branch after it, got %v", got)
	}
	processes := regexp.MustCompile(`/proc/(\d+)/cmdline`).FindAllStringSubmatch(got.Stdout, -1)
	socket := regexp.MustCompile(`socket (/.*)\n`).FindStringSubmatch(got.Stdout)
	if len(processes) < 3 || socket == nil {
		t.Fatalf("want the tool, its guard, the search itself and the socket, got %v", got)
	}
	for _, m := range processes {
		AwaitDeath(t, OrFatal(strconv.Atoi(m[1]))(t))
	}
	if _, err := os.Stat(filepath.Dir(socket[1])); err == nil {
		t.Errorf("%s is left", filepath.Dir(socket[1]))
	}
}

func TestThePackageExplainsAServerThatDoesNotStart(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), BootTimeout)
	defer cancel()
	start := func(command ...string) (*systemtest.Machine, error) {
		return systemtest.Start(ctx, systemtest.Config{Tool: ToolPath, Command: command, Ports: []int{80}})
	}
	want := func(err error, texts ...string) {
		t.Helper()
		for _, text := range texts {
			if !strings.Contains(fmt.Sprint(err), text) {
				t.Errorf("want an error with %q, got %v", text, err)
			}
		}
	}
	_, err := start("no-such-server")
	want(err, "exit status 2", "pathcopy: no-such-server")

	m := OrFatal(start("sh", "-c", "echo waiting; until [ -e /tmp/go ]; do sleep 0.1; done; echo bad setting >&2; exit 7"))(t)
	want(m.WaitForPort(ctx, 81), "not among the Config's Ports")
	brief, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	want(m.WaitForPort(brief, 80), "deadline exceeded")
	RunTool(t, "ctl", m.Socket(), "run", "touch", "/tmp/go").Want(t, 0)
	want(m.WaitForPort(ctx, 80), "ended with status 7", "nothing listens on port 80", "waiting\nbad setting")
	want(m.Close(), "exit status 7", "bad setting")
}

func TestThePackageResetsFromACleanup(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), BootTimeout)
	defer cancel()
	m := OrFatal(systemtest.Start(ctx, systemtest.Config{Tool: ToolPath, Command: []string{"true"}}))(t)
	defer m.Close()
	if err := m.Snapshot(ctx, "clean"); err != nil {
		t.Fatal(err)
	}
	t.Run("dirty", func(t *testing.T) {
		t.Cleanup(func() { m.Reset(t, "clean") })
		RunTool(t, "ctl", m.Socket(), "run", "touch", "/tmp/dirt").Want(t, 0)
	})
	RunTool(t, "ctl", m.Socket(), "run", "test", "-e", "/tmp/dirt").Want(t, 1)
}
