package bench

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"pathcopy/internal/host/whole"
)

// linuxSettings are Linux's best for this work: no speculation barriers, no
// clearing of pages that are about to be overwritten, and huge pages on request.
// Its checks of the timer and the TSC can fail under emulation, and without the TSC
// its vDSO is slow. When init exits it panics, which resets the machine and so ends QEMU.
const linuxSettings = "mitigations=off init_on_alloc=0 transparent_hugepage=madvise " +
	"console=ttyS0 quiet no_timer_check tsc=reliable panic=-1"

// untilLinuxBoots tries again after one kind of crash. Linux patches its own code
// as it boots. Now and then QEMU 7.2 lets the other CPU run the breakpoint that
// marked the place after it has gone, and Linux dies.
func (r *runner) untilLinuxBoots(boot func() error) error {
	const tries = 3
	for try := 1; ; try++ {
		err := boot()
		if err == nil || try == tries || !strings.Contains(err.Error(), "Oops: int3") {
			return err
		}
		fmt.Fprintln(r.Log, "Linux crashed while patching its own code; booting it again")
	}
}

var linuxPackage = regexp.MustCompile(`(?m)^linux-image-6\.12\.\d+\+\w+-cloud-amd64-unsigned\b`)

// FetchLinux returns Debian's Linux 6.12 cloud kernel from the user's cache,
// after unpacking it there from its package if need be. It installs nothing.
func FetchLinux(ctx context.Context, log io.Writer) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	cache = filepath.Join(cache, "pathcopy", "linux")
	if image := findImage(cache); image != "" && len(networkModules(image)) > 0 {
		return image, nil
	}
	image, err := fetchInto(ctx, cache, log)
	if err != nil {
		return "", fmt.Errorf("cannot fetch Debian's Linux 6.12 cloud kernel: %w\n"+
			"On Debian, run apt-get update first. Elsewhere, name a kernel image with -linux FILE", err)
	}
	return image, nil
}

// moduleNames are what Debian's kernel needs for virtio-net, in the order of loading.
var moduleNames = []string{"net/core/failover.ko.xz", "drivers/net/net_failover.ko.xz", "drivers/net/virtio_net.ko.xz"}

// networkModules gives those of moduleNames that lie beside a kernel image.
func networkModules(image string) (paths []string) {
	for _, name := range moduleNames {
		module := filepath.Join(filepath.Dir(image), filepath.Base(name))
		if _, err := os.Stat(module); err == nil {
			paths = append(paths, module)
		}
	}
	return paths
}

func findImage(dir string) string {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), "vmlinuz-") {
			return filepath.Join(dir, e.Name())
		}
	}
	return ""
}

func fetchInto(ctx context.Context, cache string, log io.Writer) (string, error) {
	if err := os.MkdirAll(cache, 0o755); err != nil {
		return "", err
	}
	work, remove, err := whole.Scratch(cache)
	if err != nil {
		return "", err
	}
	defer remove()

	listed, err := runTool(ctx, work, "apt-cache", "pkgnames", "linux-image-6.12.")
	if err != nil {
		return "", err
	}
	names := linuxPackage.FindAllString(listed, -1)
	if len(names) == 0 {
		return "", errors.New("apt knows no such package")
	}
	newest := slices.MaxFunc(names, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
	fmt.Fprintf(log, "pathcopy: fetching %s into %s\n", newest, cache)
	if _, err := runTool(ctx, work, "sh", "-c", `apt-get download "$0" && dpkg-deb -x "$0"_*.deb .`, newest); err != nil {
		return "", err
	}
	unpacked := findImage(filepath.Join(work, "boot"))
	if unpacked == "" {
		return "", fmt.Errorf("%s holds no kernel image", newest)
	}
	// Modules fit only the image that they came with.
	if old := findImage(cache); old != "" {
		if err := os.Remove(old); err != nil {
			return "", err
		}
	}
	release := strings.TrimPrefix(filepath.Base(unpacked), "vmlinuz-")
	for _, name := range moduleNames {
		module := filepath.Join("lib", "modules", release, "kernel", name)
		kept := filepath.Join(cache, filepath.Base(name))
		if os.Rename(filepath.Join(work, "usr", module), kept) != nil {
			if err := os.Rename(filepath.Join(work, module), kept); err != nil {
				return "", err
			}
		}
	}
	image := filepath.Join(cache, filepath.Base(unpacked))
	return image, os.Rename(unpacked, image)
}

func runTool(ctx context.Context, dir, name string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", name, err, bytes.TrimSpace(output))
	}
	return string(output), nil
}
