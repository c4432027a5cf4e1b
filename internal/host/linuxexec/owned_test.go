package linuxexec

import (
	"os"
	"strings"
	"testing"

	"pathcopy/internal/host/view"
	"pathcopy/internal/wire/relay"
)

// outWorkplace adds the directory w to a workplace. Each call of show gives a new view with w as an -out.
func outWorkplace(t *testing.T) (top string, show func() *view.View) {
	top, _ = workplace(t)
	put("w/data", "data", 0o644)
	put("w/tool", script, 0o755)
	put("w/plain", script, 0o644)
	put("hidden/planted", script, 0o755)
	put("hidden/w/data", "other", 0o644)
	for link, target := range map[string]string{
		"alias": "w", "w/near": "data", "w/planted": "../hidden/planted", "w/dir": "../hidden", "far": "hidden/w",
	} {
		must(0, os.Symlink(target, link))
	}
	t.Setenv("PATH", top+"/w:/bin")
	return top, func() *view.View { return must(view.New(view.Options{Outs: []string{"w"}})) }
}

func TestFilesOfAnOutAreNotCopied(t *testing.T) {
	top, show := outWorkplace(t)
	request, modes := unpack(t, Request{Args: []string{"alias/tool"}, Files: []string{"w/data", "w/near", "alias/data", "w/tool"}, View: show()})
	for member := range modes {
		if strings.HasPrefix(member, top) {
			t.Errorf("%s was copied", member)
		}
	}
	for _, name := range []string{"/tool", "/data"} {
		link := string(relay.Link) + top + "/alias" + name + "\x00" + string(relay.To) + top + "/w" + name + "\x00"
		if !strings.Contains(string(request), link) {
			t.Errorf("alias%s does not lead into the -out: %q", name, request)
		}
	}
}

func TestRefusalsInAnOut(t *testing.T) {
	_, show := outWorkplace(t)
	const escapes = "name that target"
	for _, c := range []struct{ program, file, want string }{
		{"local", "w/planted", escapes},
		{"local", "w/dir/planted", escapes},
		{"local", "alias/planted", escapes},
		{"local", "far/../w/data", "would cover another file"},
		{"w/planted", "local", escapes},
		{"alias/planted", "local", escapes},
		{"far/../w/planted", "local", escapes},
		{"planted", "local", escapes},
		{"w/plain", "local", "chmod +x"},
		{"alias/plain", "local", "chmod +x"},
	} {
		_, err := Request{Args: []string{c.program}, Files: []string{c.file}, View: show()}.Pack()
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with -file %s gave %v, want %q", c.program, c.file, err, c.want)
		}
	}
}
