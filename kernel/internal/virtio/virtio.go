// Package virtio is the PCI transport and the split virtqueues of virtio 1.x, for
// any kind of device. Sections cited are those of version 1.2. It may import
// mmu, apic, clock, cpu, pci and x86.
//
// A driver calls Open, Negotiate, InitQueue for each queue, and Start.
package virtio

import (
	"pathcopy/kernel/internal/pci"
	"pathcopy/mmu"
)

// A Type is a kind of device (5).
type Type uint16

// The kinds of device.
const (
	Block   Type = 2
	Console Type = 3
)

// Features is a set of feature bits. The low 24 depend on the Type.
type Features uint64

const (
	indirect       Features = 1 << 28
	version1       Features = 1 << 32
	accessPlatform Features = 1 << 33 // no IOMMU is on, so addresses are physical anyway
)

// An Error is a constant of the form "kind: cause".
type Error string

func (e Error) Error() string { return string(e) }

// Why a device cannot be used.
const (
	ErrNoMemory Error = "nomem: out of frames"
	ErrAbsent   Error = "missing: the machine has no such virtio device"
	ErrLegacy   Error = "io: the virtio device has only the legacy interface, and version 1 is needed"
	ErrFeatures Error = "io: the virtio device refused the features that it had offered"
	ErrQueue    Error = "io: the virtio device lacks a queue"
)

// The common configuration structure (4.1.4.3).
const (
	deviceFeatureSelect = 0
	deviceFeature       = 4
	driverFeatureSelect = 8
	driverFeature       = 12
	deviceStatus        = 20
	configGeneration    = 21
	queueSelect         = 22
	queueSize           = 24
	queueVector         = 26
	queueEnable         = 28
	queueNotifyOffset   = 30
	queueDescriptors    = 32
	queueDriver         = 40
	queueDevice         = 48
)

// The bits of deviceStatus (2.1).
const (
	acknowledge = 1
	driver      = 2
	driverOK    = 4
	featuresOK  = 8
	needsReset  = 64
	failed      = 128
)

// A Device is one virtio PCI function.
type Device struct {
	// Config is the configuration structure of the device's Type, or 0.
	Config pci.Registers

	common, notify pci.Registers
	notifyStride   uint32
	features       Features
	interrupt      pci.Interrupt
	hasInterrupt   bool
}

// Open finds the first device of a type, and resets it.
func (d *Device) Open(c *mmu.CPU, t Type) error {
	const vendorID, modern, oldBlock, oldConsole = 0x1af4, 0x1040, 0x1001, 0x1003 // 4.1.2
	f, ok := pci.Find(func(vendor, device uint16) bool {
		id := Type(device)
		return vendor == vendorID && (id == modern+t || t == Block && id == oldBlock || t == Console && id == oldConsole)
	})
	if !ok {
		return ErrAbsent
	}
	f.Enable()
	d.mapStructures(c, f)
	if d.common == 0 || d.notify == 0 {
		return ErrLegacy
	}
	d.Reset()
	d.interrupt, d.hasInterrupt = f.Interrupt(c)
	d.addStatus(acknowledge)
	d.addStatus(driver)
	return nil
}

// mapStructures takes the first usable capability of each kind (4.1.4).
func (d *Device) mapStructures(c *mmu.CPU, f pci.Function) {
	const vendorSpecific, commonKind, notifyKind, deviceKind = 9, 1, 2, 4
	f.Capabilities(vendorSpecific, func(at pci.Field) {
		kind, bar, offset, size := f.Read(at)>>24, uint8(f.Read(at+4)), f.Read(at+8), f.Read(at+12)
		switch {
		case kind == commonKind && d.common == 0:
			d.common = f.Map(c, bar, offset, size)
		case kind == notifyKind && d.notify == 0:
			d.notify, d.notifyStride = f.Map(c, bar, offset, size), f.Read(at+16)
		case kind == deviceKind && d.Config == 0:
			d.Config = f.Map(c, bar, offset, size)
		}
	})
}

// Reset returns once the device has stopped, and will touch no more memory (4.1.4.3.2).
func (d *Device) Reset() {
	(d.common + deviceStatus).Write8(0)
	for d.status() != 0 {
	}
}

func (d *Device) status() uint8        { return (d.common + deviceStatus).Read8() }
func (d *Device) addStatus(bits uint8) { (d.common + deviceStatus).Write8(d.status() | bits) }

// Negotiate accepts those of the wanted features that the device offers, and
// returns them (3.1.1).
func (d *Device) Negotiate(wanted Features) (Features, error) {
	wanted |= version1 | indirect | accessPlatform
	d.features = 0
	for half := range uint32(2) {
		(d.common + deviceFeatureSelect).Write32(half)
		accepted := (d.common + deviceFeature).Read32() & uint32(wanted>>(32*half))
		(d.common + driverFeatureSelect).Write32(half)
		(d.common + driverFeature).Write32(accepted)
		d.features |= Features(accepted) << (32 * half)
	}
	if d.features&version1 == 0 {
		return 0, d.GiveUp(ErrLegacy)
	}
	d.addStatus(featuresOK)
	if d.status()&featuresOK == 0 {
		return 0, d.GiveUp(ErrFeatures)
	}
	return d.features, nil
}

// GiveUp tells the device that the driver cannot use it, and returns why.
func (d *Device) GiveUp(why error) error {
	d.addStatus(failed)
	return why
}

// ReadConfig calls read until it has seen one consistent state of Config (2.5.1).
func (d *Device) ReadConfig(read func()) {
	for {
		before := (d.common + configGeneration).Read8()
		read()
		if (d.common + configGeneration).Read8() == before {
			return
		}
	}
}

// Start lets the device use its queues.
func (d *Device) Start() { d.addStatus(driverOK) }

// Broken reports whether the device has given up, and may never answer (2.1.2).
func (d *Device) Broken() bool { return d.status()&needsReset != 0 }
