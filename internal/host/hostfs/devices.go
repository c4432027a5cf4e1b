package hostfs

import (
	"cmp"

	"github.com/cespare/xxhash/v2"

	"pathcopy/internal/wire/relay"
)

// A deviceTable numbers the disk of each root by where it is mounted, as the host's
// own number may be another after a restart. Other disks keep the host's.
type deviceTable struct{ stable, host map[uint64]uint64 }

// stableBit is in no number that a host gives a disk.
const stableBit = 1 << 62

func newDeviceTable(roots []*root) deviceTable {
	mounts := map[uint64]string{}
	for _, r := range roots {
		// Of several mounts of one disk, the choice must not depend on the order of the grants.
		if other, ok := mounts[r.id.device]; !ok || r.mount < other {
			mounts[r.id.device] = r.mount
		}
	}
	t := deviceTable{map[uint64]uint64{}, map[uint64]uint64{}}
	for device, mount := range mounts {
		number := xxhash.Sum64String(mount) | stableBit
		t.stable[device], t.host[number] = number, device
	}
	return t
}

func (t deviceTable) toMachine(id relay.FileID) relay.FileID {
	id.Device = cmp.Or(t.stable[id.Device], id.Device)
	return id
}

func (t deviceTable) toHost(id relay.FileID) relay.FileID {
	if device, ok := t.host[id.Device]; ok {
		id.Device = device
	}
	return id
}
