package view

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// tree makes files, and links written as "name -> target", in a new working directory.
func tree(t *testing.T, names ...string) string {
	top, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(top)
	for _, line := range names {
		name, target, isLink := strings.Cut(line, " -> ")
		os.MkdirAll(filepath.Dir(name), 0o755)
		if isLink {
			err = os.Symlink(target, name)
		} else {
			err = os.WriteFile(name, nil, 0o644)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return top
}

func TestWhatIsShown(t *testing.T) {
	top := tree(t, "img/usr/lib/a", "img/lib -> usr/lib", "img/etc/shadow", "img/etc/services", "img/etc/localtime -> /etc/shadow",
		"img/home/a", "real/a", "alias -> real", "real/on -> ../far", "far/a", "both/a")
	v, err := New(Options{Root: "img", Dirs: []string{"alias/on", "alias", "both"}, Outs: []string{"both", "new/made"}})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, e := range v.Entries() {
		line := e.Path + " from " + e.Host
		if e.Target != "" {
			line = e.Path + " -> " + e.Target
		} else if e.Out {
			line += " out"
		}
		got = append(got, strings.ReplaceAll(line, top, "."))
	}
	want := []string{
		"/lib -> usr/lib", "/usr from ./img/usr", "/etc/services from ./img/etc/services", "/etc/localtime -> /etc/shadow",
		"./far from ./far", "./both from ./both out", "./alias from ./real", "./new/made from ./new/made out",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestRefusals(t *testing.T) {
	tree(t, "file", "img/usr/a", "top -> /", "empty/a")
	for want, o := range map[string]Options{
		"-dir missing: no such file":   {Dirs: []string{"missing"}},
		"-dir file: not a directory":   {Dirs: []string{"file"}},
		"-out file: not a directory":   {Outs: []string{"file"}},
		"-dir top: the whole":          {Dirs: []string{"top"}},
		"has its own /proc":            {Dirs: []string{"/proc/self"}},
		"change the system's /usr":     {Root: "img", Outs: []string{"."}},
		"-root empty: it has no usr":   {Root: "empty"},
		"-root missing: no such file ": {Root: "missing"},
	} {
		if _, err := New(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v, want %q", o, err, want)
		}
	}
}

func TestHints(t *testing.T) {
	top := tree(t, "old", "a", "b c", "d/e", ".bashrc", "bin/tool")
	t.Setenv("PATH", top+"/bin")
	var misses Misses
	for _, name := range []string{"old", "d", "a", "b c", "d", "absent", ".bashrc", "bin/tool"} {
		misses.Add(top + "/" + name)
	}
	misses.Add("/dev/null")
	hints := new(View).Hints(&misses, false)
	want := []string{"add -dir " + top + "/d", "add -file '" + top + "/b c' or -dir " + top, "add -file " + top + "/a or -dir " + top}
	if !slices.EqualFunc(hints, want, strings.HasSuffix) {
		t.Errorf("got %q", hints)
	}
	if first := new(View).Hints(&misses, true)[0]; !strings.Contains(first, "bin/tool") {
		t.Errorf("for a command that was not found, got %q", first)
	}
}

func TestUserIsFoundInTheSystemThatIsShown(t *testing.T) {
	tree(t, "img/usr/a", "img/etc/a", "data/a")
	for name, text := range map[string]string{"passwd": "broken\ndb:x:70:71:Database:/var/db:/bin/false\n", "group": "dbs:x:71:\nweb:x:33:db\n"} {
		if err := os.WriteFile("img/etc/"+name, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for text, want := range map[string]Account{
		"db":      {"db", "dbs", 70, 71, "/var/db"},
		"70":      {"db", "dbs", 70, 71, "/var/db"},
		"db:web":  {"db", "web", 70, 33, "/var/db"},
		"nobody":  {"nobody", "nogroup", nobody, nobody, "/nonexistent"},
		"1234":    {UID: 1234, GID: 1234},
		"1234:99": {UID: 1234, GID: 99},
	} {
		v, err := New(Options{Root: "img", Dirs: []string{"data"}, User: text})
		if err != nil {
			t.Fatal(err)
		}
		if got := v.Account(); got != want {
			t.Errorf("-user %s is %+v, want %+v", text, got, want)
		}
		for _, g := range v.Grants() {
			if mapped := g.Owner != nil; mapped != strings.HasSuffix(g.Path, "/data") {
				t.Errorf("-user %s: the owner of %s is %v; only a -dir or an -out may have one", text, g.Path, g.Owner)
			}
		}
	}
	for _, text := range []string{"daemon", "db:staff", ":web", "db:", "-1", "4294967295", "99999999999", "db:web:x"} {
		if _, err := New(Options{Root: "img", User: text}); err == nil || !strings.HasPrefix(err.Error(), "-user "+text+": ") {
			t.Errorf("-user %s gives %v, want a refusal", text, err)
		}
	}
}

func TestJavaSettingsAreShownWithoutSecrets(t *testing.T) {
	const java = "img/etc/java-17-openjdk/"
	tree(t, "img/usr/a", java+"jvm-amd64.cfg", java+"security/java.security", java+"net.properties", java+"management/jmxremote.password",
		"elsewhere/security/key", "img/etc/java-8 -> ../../elsewhere")
	v, err := New(Options{Root: "img"})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, e := range v.Entries() {
		got = append(got, e.Path)
	}
	if want := []string{"/usr", "/etc/java-17-openjdk/security", "/etc/java-17-openjdk/jvm-amd64.cfg"}; !slices.Equal(got, want) {
		t.Errorf("%q are shown, want %q", got, want)
	}
}
