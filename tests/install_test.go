package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// runIn runs a program in dir, with additions to the environment.
func runIn(t *testing.T, dir string, env []string, program string, args ...string) result {
	t.Helper()
	cmd := command(t, program, args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), env...)
	return capture(t, cmd)
}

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
	clone, home := cloneSources(t), filepath.Join(t.TempDir(), "a home, of sorts")
	runIn(t, clone, []string{"GOBIN=" + home}, "go", "install", "-trimpath", "./cmd/pathcopy").want(t, 0)
	removeTree(t, clone)
	writeFile(t, filepath.Join(home, "a.cow"), tinyScenario)

	goCache := strings.TrimSpace(capture(t, command(t, "go", "env", "GOCACHE")).want(t, 0).stdout)
	offline := []string{"XDG_CACHE_HOME=" + home + "/cache", "GOCACHE=" + goCache, "GOPROXY=off", "GOMODCACHE=" + t.TempDir()}
	onlyQEMU := append([]string{pathWith(t, "qemu-system-x86_64")}, offline...)
	tool := filepath.Join(home, "pathcopy")
	runIn(t, home, onlyQEMU, tool, "run", "a.cow").want(t, 3, "needs Go", "-kernel")
	runIn(t, home, offline, tool, "run", "a.cow").want(t, 0, "building the kernel", "ok 1 - a.cow")
	if again := runIn(t, home, onlyQEMU, tool, "run", "a.cow").want(t, 0, "ok 1 - a.cow"); again.stderr != "" {
		t.Errorf("the second run should use the cached kernel in silence: %v", again)
	}
}

func TestReleaseNeedsOnlyQEMU(t *testing.T) {
	t.Parallel()
	clone, home := cloneSources(t), t.TempDir()
	release := "pathcopy-" + strings.Fields(runTool(t, "version").want(t, 0).stdout)[1] + "-linux-amd64"
	runIn(t, clone, nil, "make", "dist", "HOSTS=linux-amd64").want(t, 0)
	runIn(t, home, nil, "tar", "xzf", filepath.Join(clone, "build", release+".tar.gz")).want(t, 0)
	removeTree(t, clone)

	// People link the tool into a directory on PATH, away from its kernel.
	link := filepath.Join(home, "pathcopy")
	if err := os.Symlink(filepath.Join(home, release, "pathcopy"), link); err != nil {
		t.Fatal(err)
	}
	writeFile(t, filepath.Join(home, "a.cow"), tinyScenario)
	bare := []string{pathWith(t, "qemu-system-x86_64"), "XDG_CACHE_HOME=" + home + "/cache"}
	runIn(t, home, bare, link, "run", "a.cow").want(t, 0, "ok 1 - a.cow")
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
	setup := func(target string) result {
		return runIn(t, repoRoot, []string{path}, "sh", "scripts/setup", target)
	}
	stub("id", "echo 1000")
	setup("run").want(t, 1, "equivalents of these Debian packages: qemu-system-x86\n")
	stub("apt-get", `echo "apt-get $*"`)
	setup("run").want(t, 1, "as root, run: apt-get update && apt-get install qemu-system-x86\n")
	stub("sudo", `printf 'sudo '; exec "$@"`)
	if r := setup("build").want(t, 0); r.stdout+r.stderr != "" {
		t.Errorf("nothing is missing, but: %v", r)
	}
	setup("run").want(t, 0, "installing qemu-system-x86\nsudo apt-get update -qq\nsudo apt-get install ")
	setup("test").want(t, 0, " musl-tools ", " gdb ", " bochs ", " chromium")
	setup("everything").want(t, 1, "no target named everything")

	stub("ld", "echo aarch64linux")
	stub("uname", "echo aarch64")
	setup("build").want(t, 0, "installing binutils-x86-64-linux-gnu\n")
	stub("uname", `[ "$1" = -s ] && echo Darwin || echo arm64`)
	setup("run").want(t, 1, "run: brew install x86_64-elf-binutils qemu\n")
	setup("test").want(t, 1, "this target needs Linux")
}
