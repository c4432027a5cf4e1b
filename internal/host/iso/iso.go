// Package iso makes a CD or USB image that boots the kernel through GRUB, on
// BIOS and UEFI machines. It drives grub-mkrescue, and may import
// internal/host/whole.
package iso

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"

	"golang.org/x/term"

	"pathcopy/internal/host/whole"
)

const install = "on Debian or Ubuntu: sudo apt-get install grub-common grub-pc-bin grub-efi-amd64-bin xorriso mtools"

// An Image is what goes on the disc.
type Image struct {
	Kernel      []byte
	Archive     []byte
	CommandLine string
}

// CheckTarget refuses a path that holds anything but an earlier image, so that
// leaving out the output's name cannot overwrite a scenario.
func CheckTarget(path string) error {
	info, err := os.Stat(path)
	switch {
	case path == "-" && term.IsTerminal(int(os.Stdout.Fd())):
		return errors.New("an image is not for a terminal; redirect standard output, or name a file")
	case path == "-":
		return nil
	case errors.Is(err, fs.ErrNotExist):
		_, err = os.Stat(filepath.Dir(path))
		return err
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file; name a file for the image", path)
	case info.Size() > 0 && !isImage(path):
		return fmt.Errorf("%s exists and is not an ISO image; the first argument names the image to write", path)
	}
	return nil
}

// isImage looks for the first volume descriptor's identifier (ECMA-119, 8.1.2).
func isImage(path string) bool {
	const identifier, offset = "CD001", 16*2048 + 1
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	found := make([]byte, len(identifier))
	_, err = f.ReadAt(found, offset)
	return err == nil && string(found) == identifier
}

// Write builds the image and puts it at path, whole or not at all. "-" is standard output.
func (im Image) Write(ctx context.Context, path string) error {
	mkrescue, err := findTools()
	if err != nil {
		return err
	}
	work, remove, err := whole.Scratch("")
	if err != nil {
		return err
	}
	defer remove()
	if err := im.stage(filepath.Join(work, "root", "boot")); err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, mkrescue, "-o", "out.iso", "--fonts=", "--locales=", "--themes=",
		"--install-modules=normal multiboot boot all_video", "root", "-volid", "PATHCOPY")
	cmd.Dir = work
	if work, err = filepath.Abs(work); err != nil {
		return err
	}
	cmd.Env = append(cmd.Environ(), "TMPDIR="+work) // so that what it leaves when killed goes too
	if said, err := cmd.CombinedOutput(); ctx.Err() != nil {
		return context.Cause(ctx)
	} else if err != nil {
		return fmt.Errorf("grub-mkrescue: %w\n%s", err, bytes.TrimSpace(said))
	}
	built, err := os.ReadFile(filepath.Join(work, "out.iso"))
	if err != nil {
		return err
	}
	return whole.WriteFile(path, built)
}

func (im Image) stage(boot string) error {
	// UEFI has no text mode, and GRUB complains unless it can set up some other.
	config := fmt.Sprintf(`if [ "$grub_platform" = efi ]; then insmod all_video; fi
multiboot /boot/pathcopy.elf %s
module --nounzip /boot/scenarios.cpio
boot
`, im.CommandLine)
	return errors.Join(
		os.MkdirAll(filepath.Join(boot, "grub"), 0o777),
		os.WriteFile(filepath.Join(boot, "grub", "grub.cfg"), []byte(config), 0o666),
		os.WriteFile(filepath.Join(boot, "pathcopy.elf"), im.Kernel, 0o666),
		os.WriteFile(filepath.Join(boot, "scenarios.cpio"), im.Archive, 0o666),
	)
}

// findTools also looks for GRUB's two platforms: grub-mkrescue leaves out one
// that is missing without a word, and the image then does not boot there.
func findTools() (mkrescue string, err error) {
	if mkrescue, err = exec.LookPath("grub-mkrescue"); err != nil {
		if mkrescue, err = exec.LookPath("grub2-mkrescue"); err != nil {
			return "", fmt.Errorf("making an image needs grub-mkrescue; %s", install)
		}
	}
	for _, tool := range []string{"xorriso", "mformat"} {
		if _, err := exec.LookPath(tool); err != nil {
			return "", fmt.Errorf("making an image needs %s; %s", tool, install)
		}
	}
	for _, platform := range []string{"i386-pc", "x86_64-efi"} {
		if found, _ := filepath.Glob(filepath.Join(filepath.Dir(mkrescue), "..", "*", "grub*", platform)); found == nil {
			return "", fmt.Errorf("making an image needs GRUB's %s modules; %s", platform, install)
		}
	}
	return mkrescue, nil
}
