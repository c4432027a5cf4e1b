package harness

import (
	"os"
	"os/exec"
	"syscall"
	"testing"
)

// OrdinaryUser is a -user that is not root.
const OrdinaryUser = "nobody"

// nobody is the number of that user, and of its group.
const nobody = 65534

// OpenDirectory gives a new, empty directory that every user can reach and write.
func OpenDirectory(t *testing.T) string {
	t.Helper()
	dir := OrFatal(os.MkdirTemp("", "pathcopy-open-"))(t)
	t.Cleanup(func() {
		// A test may leave a directory that not even its owner can enter.
		exec.Command("chmod", "-R", "u+rwx", dir).Run()
		if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	if err := os.Chmod(dir, 0o777); err != nil {
		t.Fatal(err)
	}
	return dir
}

// HostAsOrdinaryUser is HostCommand as the test's own user, or if that is root, as nobody.
func HostAsOrdinaryUser(t *testing.T, words ...string) *exec.Cmd {
	t.Helper()
	cmd := HostCommand(t, words...)
	cmd.Dir = OpenDirectory(t)
	cmd.Env = append(cmd.Env, "HOME="+cmd.Dir)
	if os.Getuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return cmd
}
