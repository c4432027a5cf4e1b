// Package disk drives the machine's virtio-blk disk (virtio 1.2, section 5.2),
// and holds the store on it. It may import mmu, cow, store, pci and virtio.
// One CPU at a time may use it.
package disk

import (
	"pathcopy/cow"
	"pathcopy/kernel/internal/virtio"
	"pathcopy/mmu"
	"pathcopy/store"
)

// Why the disk cannot be used, or a transfer failed.
const (
	ErrAbsent      cow.Error = "missing: the machine has no disk; give it one with -disk FILE"
	errLimits      cow.Error = "io: the disk cannot transfer a block of 4 KiB"
	errReadOnly    cow.Error = "denied: the disk is read-only"
	errFailed      cow.Error = "io: the disk reported an error"
	errUnsupported cow.Error = "io: the disk does not support a request"
	errBroken      cow.Error = "io: the disk has stopped working"
)

// longRun is enough blocks to be worth a request, and the host's work of finding
// room for them again.
const longRun = 8 << 20 / store.BlockSize

var (
	theDevice  device
	theStore   store.Store
	whyNotUsed error
)

// Init looks for the disk and readies it. It reads nothing.
func Init(c *mmu.CPU) {
	if whyNotUsed = theDevice.init(c); whyNotUsed == virtio.ErrAbsent {
		whyNotUsed = ErrAbsent
	}
}

// Present reports whether the machine has a disk, usable or not.
func Present() bool { return whyNotUsed != ErrAbsent }

// Device returns the bare disk.
func Device() (store.Device, error) {
	if whyNotUsed != nil {
		return nil, whyNotUsed
	}
	return &theDevice, nil
}

// Store returns the store on the disk. If that is not open it opens it, and
// formats a blank disk.
func Store(c *mmu.CPU) (*store.Store, error) {
	err := whyNotUsed
	if err == nil && !theStore.IsOpen() {
		if err = theStore.OpenOrFormat(c, &theDevice); err == nil {
			theStore.SetDiscarder(&theDevice, longRun)
		}
	}
	if err != nil {
		return nil, err
	}
	return &theStore, nil
}
