package bench

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/u-root/u-root/pkg/cpio"
	"github.com/u-root/u-root/pkg/ldd"
)

//go:embed guest/init.c
var initSource []byte

// initramfs gives Linux a job, and the host's own files for it at their own paths.
func (r *runner) initramfs(ctx context.Context, j job) ([]byte, error) {
	init, err := r.compile(ctx, "init", initSource)
	if err != nil {
		return nil, err
	}
	programs := append([]string{bash}, j.programs...)
	libraries, err := ldd.FList(programs...)
	if err != nil {
		return nil, fmt.Errorf("cannot list the libraries of %s: %w", strings.Join(programs, ", "), err)
	}
	root := rootFiles{seen: map[string]bool{"/": true}}
	root.add("/job", []byte(j.script), 0)
	sources := map[string]string{"/init": init}
	for _, file := range slices.Concat(programs, libraries, j.files, []string{"/etc/ld.so.cache", dynamicLinker}) {
		sources[file] = file
	}
	if j.archive != "" {
		sources["/archive"] = j.archive
	}
	if j.port != 0 {
		root.add("/networked", nil, 0)
		for i, module := range networkModules(r.Linux) {
			sources[fmt.Sprintf("/modules/%d", i)] = module
		}
	}
	for name, source := range sources {
		if err := root.copy(name, source); err != nil {
			return nil, err
		}
	}
	var packed bytes.Buffer
	err = cpio.WriteRecords(cpio.Newc.Writer(&packed), append(root.records, cpio.TrailerRecord))
	return packed.Bytes(), err
}

const dynamicLinker = "/lib64/ld-linux-x86-64.so.2"

// rootFiles lists files, each after its directories. It holds no symbolic link.
type rootFiles struct {
	records []cpio.Record
	seen    map[string]bool
}

// copy keeps the file's time, without which Python would distrust its compiled modules.
func (f *rootFiles) copy(name, source string) error {
	info, err := os.Stat(source)
	if err != nil {
		return err
	}
	data, err := os.ReadFile(source)
	f.add(name, data, uint64(info.ModTime().Unix()))
	return err
}

func (f *rootFiles) add(name string, data []byte, modified uint64) {
	f.addDirectory(path.Dir(name))
	f.records = append(f.records, cpio.StaticRecord(data, cpio.Info{Name: name[1:], Mode: cpio.S_IFREG | 0o755, NLink: 1, MTime: modified}))
}

func (f *rootFiles) addDirectory(name string) {
	if !f.seen[name] {
		f.seen[name] = true
		f.addDirectory(path.Dir(name))
		f.records = append(f.records, cpio.Directory(name[1:], 0o755))
	}
}
