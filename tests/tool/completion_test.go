package tool

import (
	"os"
	"path/filepath"
	"testing"

	. "pathcopy/tests/internal/harness"
)

// TestTabCompletesInEachShell types at the real shells. Each line is completed
// with Tab, and then run with "show" put before it, which prints its words.
func TestTabCompletesInEachShell(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, name := range []string{"my file.cow", "my file.txt", "notes.txt", "deep/a.cow"} {
		WriteFile(t, filepath.Join(dir, name), "segment a\n")
	}
	RunIn(t, dir, nil, ToolPath, "store", "import", "x.img", "first(1)", "notes.txt").Want(t, 0)
	bin := t.TempDir()
	show := WriteFile(t, filepath.Join(bin, "show"), "#!/bin/sh\nshift; IFS='|'; echo \"WORDS <$*>\"\n")
	if err := os.Chmod(show, 0o777); err != nil {
		t.Fatal(err)
	}

	for shell, start := range map[string]struct {
		flags []string
		load  string
	}{
		"bash": {[]string{"--norc"}, `eval "$(pathcopy completion bash)"`},
		"zsh":  {[]string{"-f"}, "bindkey -e; autoload compinit; compinit -u -D; source <(pathcopy completion zsh)"},
		"fish": {[]string{"--no-config"}, "set fish_autosuggestion_enabled 0; pathcopy completion fish | source"},
	} {
		t.Run(shell, func(t *testing.T) {
			cmd := Command(t, shell, start.flags...)
			cmd.Dir = dir
			cmd.Env = []string{"TERM=xterm", "HOME=" + t.TempDir(), "PATH=" + bin + ":" + filepath.Dir(ToolPath) + ":" + os.Getenv("PATH")}
			d := StartOnTerminal(t, cmd)
			d.Send(start.load + "; show - ready\n")
			d.Await(`WORDS <ready>`)
			for typed, want := range map[string]string{
				"sto\t":                    "store",
				"run a.cow -cp\t":          "run|a.cow|-cpus",
				"run --acc\tk\t":           "run|--accel|kvm",
				"run -machine=q\t":         "run|-machine=q35",
				"run my\t":                 "run|my file.cow",
				"run my\\ f\t":             "run|my file.cow",
				"run de\ta\t":              "run|deep/a.cow",
				"run -disk=x.\t":           "run|-disk=x.img",
				"run -cpus no\t":           "run|-cpus|no",
				"exec no\t-cp\t":           "exec|notes.txt|-cp",
				"store exp\tx.\tfi\tnot\t": "store|export|x.img|first(1)|notes.txt",
			} {
				const toLineStart = "\x01"
				d.Send("pathcopy " + typed + toLineStart + "show \n")
				if got := d.Await(`WORDS <(.*)>`)[1]; got != want {
					t.Errorf("%q became %q, want %q", typed, got, want)
				}
			}
		})
	}
}
