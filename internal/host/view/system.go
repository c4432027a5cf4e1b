package view

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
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
	// The rest of Java's may name a proxy, or hold a password for JMX.
	"java-*/*.cfg", "java-*/security", "java-*/logging.properties", "java-*/jfr",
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
		name := path.Join(dir, f.Name())
		whole, below := match(patterns, f.Name())
		if len(below) > 0 && f.IsDir() {
			if err := v.addMatches(name, below); err != nil && !errors.Is(err, fs.ErrPermission) {
				return err
			}
		}
		if !whole {
			continue
		}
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

// match reports whether a pattern shows all of a name, and gives the patterns for what lies below it.
func match(patterns []string, name string) (whole bool, below []string) {
	for _, pattern := range patterns {
		first, rest, deeper := strings.Cut(pattern, "/")
		switch matches, _ := path.Match(first, name); {
		case matches && deeper:
			below = append(below, rest)
		case matches:
			whole = true
		}
	}
	return whole, below
}

// MadeUpFiles gives, by path, the files of /etc that programs need and whose real
// contents are not theirs to see. A -dir of /etc shows the real ones instead.
func (v *View) MadeUpFiles() map[string][]byte {
	if _, shown := v.Host("/etc"); shown {
		return nil
	}
	a := v.Account()
	passwd := fixedUsers
	if a.UID != 0 && a.UID != nobody {
		passwd += fmt.Sprintf("%s:x:%d:%d::%s:/bin/sh\n", field(a.Name, "user"), a.UID, a.GID, field(a.Home, "/"))
	}
	group := fixedGroups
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
