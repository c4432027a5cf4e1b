package linuxexec

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/cpio"

	"pathcopy/internal/bare/newc"
	"pathcopy/internal/host/view"
	"pathcopy/internal/wire/relay"
)

const script = "#!/bin/sh\n"

func put(name, text string, mode os.FileMode) {
	os.MkdirAll(filepath.Dir(name), 0o755)
	must(0, os.WriteFile(name, []byte(text), mode))
}

// workplace moves to a new directory with a -root in it.
func workplace(t *testing.T) (top string, v *view.View) {
	top = must(filepath.EvalSymlinks(t.TempDir()))
	t.Chdir(top)
	put("img/usr/bin/python3.11", script, 0o755)
	put("img/usr/bin/plain", script, 0o644)
	put("img/usr/bin/text", "words\n", 0o755)
	put("img/opt/python3", script, 0o755)
	put("img/opt/app", script, 0o755)
	put("local", script, 0o644)
	must(0, os.Symlink("usr/bin", "img/bin"))
	must(0, os.Symlink("/usr/bin/python3.11", "img/usr/bin/python3"))
	must(0, os.Symlink(top+"/local", "img/usr/bin/escape"))
	t.Setenv("PATH", "/opt:/bin")
	return top, must(view.New(view.Options{Root: "img"}))
}

func unpack(t *testing.T, r Request) (request relay.Request, modes map[string]uint64) {
	t.Helper()
	packed, err := r.Pack()
	if err != nil {
		t.Fatal(err)
	}
	modes = map[string]uint64{}
	for _, record := range must(cpio.ReadAllRecords(cpio.Newc.Reader(bytes.NewReader(packed)))) {
		if record.Name == newc.IndexName {
			continue // part of the archive's format, and never a file in the machine
		}
		modes["/"+record.Name] = record.Mode & 0o777
		if record.Name == relay.RequestMember {
			request = must(io.ReadAll(io.NewSectionReader(record, 0, int64(record.FileSize))))
		}
	}
	return request, modes
}

func TestProgramIsNamedOrCopied(t *testing.T) {
	top, v := workplace(t)
	for _, c := range []struct{ name, program, copied string }{
		{"python3", "/bin/python3", ""},
		{"app", "/opt/app", "/opt/app"},
		{"local", top + "/local", top + "/local"},
		{"/bin/plain", "/bin/plain", "/usr/bin/plain"},
	} {
		request, modes := unpack(t, Request{Args: []string{c.name}, View: v})
		copied := ""
		for name, mode := range modes {
			if mode == 0o755 {
				copied += name
			}
		}
		if program := string(request.Text(relay.Program)); program != c.program || copied != c.copied || modes["/etc/passwd"] != 0o644 {
			t.Errorf("%s runs %s, with the members %v", c.name, program, modes)
		}
	}
}

func TestResumeOnlyShows(t *testing.T) {
	_, v := workplace(t)
	if request, modes := unpack(t, Request{View: v}); string(request) != "l/bin\x00tusr/bin\x00s/usr\x00" || len(modes) != 1 {
		t.Errorf("got %q and %v", request, modes)
	}
}

func TestManyFilesAndAPipe(t *testing.T) {
	top, v := workplace(t)
	r, w := pipe(t)
	w.WriteString("piped")
	w.Close()
	piped := fmt.Sprint("/dev/fd/", r.Fd())
	files := []string{piped, piped, "local"}
	put("data", "x", 0o644)
	for i := range 10_000 {
		files = append(files, fmt.Sprint(i))
		must(0, os.Link("data", fmt.Sprint(i)))
	}
	_, modes := unpack(t, Request{Args: []string{"local"}, Files: files, View: v, Memory: 256 << 20})
	if modes[top+"/9999"] != 0o644 || modes[piped] != 0o644 || modes[top+"/local"] != 0o755 {
		t.Errorf("the modes are %o, %o and %o", modes[top+"/9999"], modes[piped], modes[top+"/local"])
	}
}

func TestPackRefusals(t *testing.T) {
	_, v := workplace(t)
	put("small", "\x7fELF\x01", 0o755)
	for _, name := range []string{"a", "b", "c"} {
		put(name, "", 0o644)
		must(0, os.Truncate(name, 900<<20))
	}
	for _, c := range []struct {
		program string
		files   []string
		memory  uint64
		want    string
	}{
		{"text", nil, 0, "/bin/text: not an ELF"},
		{"small", nil, 0, "32-bit"},
		{"absent", nil, 0, "absent: no such file or directory, here or on PATH"},
		{"/usr/bin/env", nil, 0, "no such file"},
		{"/usr/bin/escape", nil, 0, "no such file"},
		{"./img", nil, 0, "is a directory"},
		{"local", []string{"/dev/zero"}, 0, "a device"},
		{"local", []string{"a", "b", "c"}, 64 << 30, "-file c: with it, the files pass 2000 MiB"},
		{"local", []string{"a"}, 1 << 30, "-file a: too little memory: with it, the files need at least -mem 1832M"},
	} {
		_, err := Request{Args: []string{c.program}, Files: c.files, View: v, Memory: c.memory}.Pack()
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %v gave %v, want %q", c.program, c.files, err, c.want)
		}
	}
}

func TestFileThatChangesIsRefused(t *testing.T) {
	c := fileCopy{host: scratchFile(t, "one").Name()}
	var p packer
	must(0, p.measure(&c))
	put(c.host, "longer", 0o644)
	if err := p.read(&c); err != errChanged {
		t.Errorf("got %v", err)
	}
}
