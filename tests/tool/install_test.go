package tool

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// pathWith gives a setting of PATH on which there are only the named programs.
func pathWith(t *testing.T, programs ...string) string {
	t.Helper()
	dir := t.TempDir()
	for _, program := range programs {
		path, err := exec.LookPath(program)
		if err == nil {
			err = os.Symlink(path, filepath.Join(dir, program))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return "PATH=" + dir
}

func removeTree(t *testing.T, dir string) {
	t.Helper()
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
}

const tinyScenario = "segment a\nwrite a 0 1\nsnapshot a b\nwrite a 0 2\nexpect copied=3\nread b 0 1\n"

func TestInstalledToolOutlivesItsClone(t *testing.T) {
	t.Parallel()
	clone, home := CloneSources(t), filepath.Join(t.TempDir(), "a home, of sorts")
	RunIn(t, clone, []string{"GOBIN=" + home}, "go", "install", "-trimpath", "./cmd/pathcopy").Want(t, 0)
	removeTree(t, clone)
	WriteFile(t, filepath.Join(home, "a.cow"), tinyScenario)

	goCache := strings.TrimSpace(Capture(t, Command(t, "go", "env", "GOCACHE")).Want(t, 0).Stdout)
	offline := []string{"XDG_CACHE_HOME=" + home + "/cache", "GOCACHE=" + goCache, "GOPROXY=off", "GOMODCACHE=" + t.TempDir()}
	onlyQEMU := append([]string{pathWith(t, "qemu-system-x86_64")}, offline...)
	tool := filepath.Join(home, "pathcopy")
	RunIn(t, home, onlyQEMU, tool, "run", "a.cow").Want(t, 3, "needs Go", "-kernel")
	RunIn(t, home, offline, tool, "run", "a.cow").Want(t, 0, "building the kernel", "ok 1 - a.cow")
	if again := RunIn(t, home, onlyQEMU, tool, "run", "a.cow").Want(t, 0, "ok 1 - a.cow"); again.Stderr != "" {
		t.Errorf("the second run should use the cached kernel in silence: %v", again)
	}
}

func TestReleaseNeedsOnlyQEMU(t *testing.T) {
	t.Parallel()
	clone, home := CloneSources(t), t.TempDir()
	release := "pathcopy-" + strings.Fields(RunTool(t, "version").Want(t, 0).Stdout)[1] + "-linux-amd64"
	RunIn(t, clone, nil, "make", "dist", "HOSTS=linux-amd64").Want(t, 0)
	RunIn(t, home, nil, "tar", "xzf", filepath.Join(clone, "build", release+".tar.gz")).Want(t, 0)
	removeTree(t, clone)

	// People link the tool into a directory on PATH, away from its kernel.
	link := filepath.Join(home, "pathcopy")
	if err := os.Symlink(filepath.Join(home, release, "pathcopy"), link); err != nil {
		t.Fatal(err)
	}
	WriteFile(t, filepath.Join(home, "a.cow"), tinyScenario)
	bare := []string{pathWith(t, "qemu-system-x86_64"), "XDG_CACHE_HOME=" + home + "/cache"}
	RunIn(t, home, bare, link, "run", "a.cow").Want(t, 0, "ok 1 - a.cow")

	// The archive stands in for a clone, where a module uses the package systemtest.
	RunIn(t, filepath.Join(home, release, "examples/redis-reset"), []string{"GOPROXY=off"}, "go", "vet").Want(t, 0)
}

// TestSetupInstallsOnlyWhatIsMissing runs the script on a machine that has no
// QEMU, and whose apt-get and sudo only say what they were asked.
func TestSetupInstallsOnlyWhatIsMissing(t *testing.T) {
	path := pathWith(t, "go", "make", "as", "ld", "objcopy", "grep", "env", "uname")
	stub := func(name, script string) {
		file := filepath.Join(strings.TrimPrefix(path, "PATH="), name)
		os.Remove(file) // or the script would be written through a link to the real program
		if err := os.WriteFile(file, []byte("#!/bin/sh\n"+script), 0o777); err != nil {
			t.Fatal(err)
		}
	}
	setup := func(target string) Result {
		return RunIn(t, RepoRoot, []string{path}, "sh", "scripts/setup", target)
	}
	stub("id", "echo 1000")
	setup("run").Want(t, 1, "equivalents of these Debian packages: qemu-system-x86\n")
	stub("apt-get", `echo "apt-get $*"`)
	setup("run").Want(t, 1, "as root, run: apt-get update && apt-get install qemu-system-x86\n")
	stub("sudo", `printf 'sudo '; exec "$@"`)
	// The script uses these where the machine has no policy-rc.d, and has a service to turn off.
	for _, name := range []string{"install", "rm", "update-rc.d"} {
		stub(name, `while [ "$1" = -D ] && read -r _; do :; done; echo "`+name+` $*"`)
	}
	if r := setup("build").Want(t, 0); r.Stdout+r.Stderr != "" {
		t.Errorf("nothing is missing, but: %v", r)
	}
	setup("run").Want(t, 0, "installing qemu-system-x86\nsudo apt-get update -qq\nsudo apt-get install ")
	setup("test").Want(t, 0, " musl-tools ", " gdb ", " bochs ", " chromium")
	setup("everything").Want(t, 1, "no target named everything")

	// Redis's service is enabled by the first installation, which fails, and so is in use before the second.
	enabled := filepath.Join(t.TempDir(), "enabled")
	stub("apt-get", `[ "$1" = update ] || { : >'`+enabled+`'; exit 100; }`)
	stub("systemctl", `case $1 in is-*) [ -e '`+enabled+`' ] ;; *) echo "systemctl $*" ;; esac`)
	setup("bench").Want(t, 1, "could not install", "disable")
	if r := setup("bench").Want(t, 1); strings.Contains(r.Stderr, "disable") {
		t.Errorf("the user's own service was turned off: %v", r)
	}

	stub("apt-get", `echo "apt-get $*"`)
	stub("ld", "echo aarch64linux")
	stub("uname", "echo aarch64")
	setup("build").Want(t, 0, "installing binutils-x86-64-linux-gnu\n")
	stub("uname", `[ "$1" = -s ] && echo Darwin || echo arm64`)
	setup("run").Want(t, 1, "run: brew install x86_64-elf-binutils qemu\n")
	setup("test").Want(t, 1, "this target needs Linux")
}
