package linuxexec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"pathcopy/internal/host/view"
	"pathcopy/internal/wire/relay"
)

// secret is both the name and the contents of a file that is not shown.
const secret = "Zq8vTopSecret3kP"

// hostileTree makes a -root, with an -out in it, and traps in both.
func hostileTree(top string) *view.View {
	for name, text := range map[string]string{
		"private/key": secret, "private/" + secret: "", "private/shared": "shared", "etc/shadow": secret,
		"etc/services": "shown", "usr/file": "shown", "usr/out/d/file": "out",
	} {
		os.MkdirAll(filepath.Dir(top+"/"+name), 0o755)
		must(0, os.WriteFile(top+"/"+name, []byte(text), 0o644))
	}
	for _, dir := range []string{"/usr", "/usr/out"} {
		must(0, os.Symlink(top+"/private", top+dir+"/up"))
		must(0, os.Symlink(top+"/private/key", top+dir+"/key"))
		must(0, unix.Mkfifo(top+dir+"/fifo", 0o666))
	}
	must(0, os.Link(top+"/private/shared", top+"/usr/out/shared"))
	return must(view.New(view.Options{Root: top, Outs: []string{top + "/usr/out"}}))
}

// outside describes all that lies outside the -out.
func outside(top string) (state []string) {
	filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		if path == top+"/usr/out" {
			return fs.SkipDir
		}
		info := must(os.Lstat(path))
		state = append(state, fmt.Sprintln(path, info.Mode(), info.ModTime(), info.Size()))
		if info.Mode().IsRegular() {
			state = append(state, string(must(os.ReadFile(path))))
		}
		return nil
	})
	return state
}

func FuzzSession(f *testing.F) {
	paths := []string{"/usr/key", "/usr/up/key", "/usr/file", "/etc/shadow", "/etc/services", "/usr/../private/key",
		"@", "@/key", "@/up", "@/up/key", "@/shared", "@/fifo", "@/d/file", "@/new"}
	for _, path := range paths {
		stream := encode(relay.Hello, 1, 0, nil)
		for file := range uint64(len(targets) + 1) {
			args := relay.FileArgs{File: relay.FileID{Inode: file}, Size: 99, Mode: unix.S_IFREG | 0o6777}
			for _, kind := range []relay.Kind{relay.Create, relay.Stat, relay.List, relay.Read, relay.Names, relay.Locate, relay.Open,
				relay.Write, relay.Truncate, relay.SetMode, relay.SetTimes, relay.Room, relay.Barrier, relay.Release} {
				tag := uint32(1)
				switch kind {
				case relay.Open:
					args.Flags = relay.ForWriting | relay.Search
				case relay.Write, relay.Truncate, relay.Release:
					tag = 0
				}
				stream = append(stream, encode(kind, tag, 0, aboutFile(args, path, "x"))...)
			}
		}
		for _, kind := range []relay.Kind{relay.Sync, relay.HardLink, relay.Rename, relay.Remove} {
			stream = append(stream, encode(kind, 1, 0, aboutFile(relay.FileArgs{}, path, "@/moved"))...)
		}
		f.Add(stream)
	}
	f.Add(slices.Concat(
		encode(relay.Create, 1, 0, aboutFile(relay.FileArgs{Mode: unix.S_IFLNK}, "@/l", "../../private")),
		encode(relay.Read, 1, 0, aboutFile(relay.FileArgs{File: relay.FileID{Inode: 1}, Size: 99}, "@/l/key", "")),
		encode(relay.Want, 0, 0, nil), encode(relay.Data, 1, 0, []byte("x")), encode(relay.Flush, 1, 0, nil),
		encode(relay.GetTerminal, 1, 0, nil), encode(relay.Missed, 0, 0, []byte("/x")), encode(relay.Exit, 0, 9, nil)))

	f.Fuzz(func(t *testing.T, stream []byte) {
		if bytes.Contains(stream, []byte(secret)) {
			t.Skip("it could be echoed")
		}
		top := must(filepath.EvalSymlinks(t.TempDir()))
		s := Session{View: hostileTree(top)}
		before := outside(top)
		stream = fillIn(stream, top)
		k := boot(t, s)
		go func() {
			k.port.Write(stream)
			k.port.(*net.UnixConn).CloseWrite()
		}()
		heard, _ := io.ReadAll(k.in) // it ends in a reset if the session gave up early
		k.wait()
		if bytes.Contains(heard, []byte(secret)) {
			t.Error("the secret was sent")
		}
		if after := outside(top); !slices.Equal(before, after) {
			t.Errorf("the host has changed from\n%q\nto\n%q", before, after)
		}
	})
}

// targets are the files that a stream may name by the inode numbers from 1.
var targets = []string{"private/key", "private/shared", "private", "etc/shadow", "usr/file", "usr/out/d/file", "usr/out/d"}

// fillIn puts in what differs each time, in each whole message about a file: the
// path of the -out for "@", and the identities of the targets.
func fillIn(stream []byte, top string) (named []byte) {
	argsSize := binary.Size(relay.FileArgs{})
	for len(stream) >= relay.HeaderSize {
		h := relay.ParseHeader(stream)
		if h.Size > len(stream)-relay.HeaderSize {
			break
		}
		payload := string(stream[relay.HeaderSize:][:h.Size])
		if h.Kind >= relay.Stat && h.Size > argsSize {
			var args relay.FileArgs
			must(binary.Decode([]byte(payload), binary.LittleEndian, &args))
			for _, id := range []*relay.FileID{&args.File, &args.Target} {
				if id.Inode-1 < uint64(len(targets)) {
					*id = fileID(top + "/" + targets[id.Inode-1])
				}
			}
			payload = string(must(binary.Append(nil, binary.LittleEndian, args))) + strings.Replace(payload[argsSize:], "@", top+"/usr/out", 2)
		}
		named = append(named, encode(h.Kind, h.ID, h.Value, []byte(payload))...)
		stream = stream[relay.HeaderSize+h.Size:]
	}
	return append(named, stream...)
}
