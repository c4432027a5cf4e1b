package view

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"pathcopy/internal/host/hostfs"
)

// systemNames are the patterns of what is shown in /.
var systemNames = []string{"usr", "bin", "sbin", "lib*"}

// etcNames are the patterns of what is shown in /etc. None may hold a secret, or
// say who uses the host or where it is on a network.
var etcNames = []string{
	"ld.so.cache", "ld.so.conf", "ld.so.conf.d", "ld-musl-*", "alternatives",
	"localtime", "timezone", "locale.alias", "os-release", "debian_version",
	"python3*", "terminfo", "inputrc", "shells",
	"mime.types", "magic", "magic.mime", "services", "protocols", "rpc",
}

func (v *View) addSystem(root string) (err error) {
	if root != "" {
		v.root, err = v.realDirectory(root)
		if err != nil {
			return err
		}
		v.root = strings.TrimSuffix(v.root, "/")
	}
	if err := v.addMatches("/", systemNames); err != nil {
		return err
	}
	if root != "" && len(v.entries) == 0 {
		return errors.New("it has no usr, bin, sbin or lib; name the top of an unpacked system")
	}
	// An image's /etc might be a link to the host's.
	if info, err := os.Lstat(v.root + "/etc"); err != nil || !info.IsDir() {
		return nil
	}
	return v.addMatches("/etc", etcNames)
}

func (v *View) addMatches(dir string, patterns []string) error {
	found, err := os.ReadDir(v.root + dir)
	if err != nil {
		return err
	}
	for _, f := range found {
		if !slices.ContainsFunc(patterns, func(p string) bool { ok, _ := path.Match(p, f.Name()); return ok }) {
			continue
		}
		name := path.Join(dir, f.Name())
		e := Entry{Grant: hostfs.Grant{Path: name, Host: v.root + name}}
		switch {
		case f.Type() == fs.ModeSymlink:
			e.Target, err = os.Readlink(e.Host)
			if err != nil {
				return err
			}
		case f.IsDir(), f.Type().IsRegular() && dir != "/":
		default:
			continue
		}
		v.entries[name] = e
	}
	return nil
}

// An Account is the user that programs run as.
type Account struct {
	Name, Group string
	UID, GID    int
	Home        string
}

// nobody is the number of the user nobody and the group nogroup.
const nobody = 65534

// MadeUpFiles gives, by path, the files of /etc that programs need and whose real
// contents are not theirs to see. A -dir of /etc shows the real ones instead.
func (v *View) MadeUpFiles(a Account) map[string][]byte {
	if _, shown := v.Host("/etc"); shown {
		return nil
	}
	passwd := "root:x:0:0:root:/root:/bin/sh\nnobody:x:65534:65534:nobody:/nonexistent:/usr/sbin/nologin\n"
	if a.UID != 0 && a.UID != nobody {
		passwd += fmt.Sprintf("%s:x:%d:%d::%s:/bin/sh\n", field(a.Name, "user"), a.UID, a.GID, field(a.Home, "/"))
	}
	group := "root:x:0:\nnogroup:x:65534:\n"
	if a.GID != 0 && a.GID != nobody {
		group += fmt.Sprintf("%s:x:%d:\n", field(a.Group, "user"), a.GID)
	}
	return map[string][]byte{
		"/etc/passwd":        []byte(passwd),
		"/etc/group":         []byte(group),
		"/etc/hostname":      []byte("pathcopy\n"),
		"/etc/hosts":         []byte("127.0.0.1 localhost\n::1 localhost ip6-localhost ip6-loopback\n127.0.0.1 pathcopy\n"),
		"/etc/nsswitch.conf": []byte("passwd: files\ngroup: files\nhosts: files\nservices: files\nprotocols: files\nrpc: files\n"),
	}
}

// field gives text if it can stand between the colons of /etc/passwd.
func field(text, otherwise string) string {
	if text == "" || strings.ContainsAny(text, ":\n") {
		return otherwise
	}
	return text
}
