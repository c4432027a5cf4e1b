package random

import "testing"

// The vector is that of RFC 8439, section 2.3.2.
func TestBlock(t *testing.T) {
	key := [8]uint32{0x03020100, 0x07060504, 0x0b0a0908, 0x0f0e0d0c, 0x13121110, 0x17161514, 0x1b1a1918, 0x1f1e1d1c}
	got := block(&key, [4]uint32{1, 0x09000000, 0x4a000000, 0})
	if got[0] != 0xe4e7f110 || got[1] != 0x15593bd1 || got[15] != 0x4e3c50a2 {
		t.Errorf("got %08x", got)
	}
}

func TestOutputDependsOnSeedAndPosition(t *testing.T) {
	seen := map[[40]byte]bool{}
	for _, seed := range []uint64{0, 1, 1 << 32} {
		var g Generator
		g.Mix(seed)
		for range 3 {
			var out [40]byte
			g.Read(out[:])
			if seen[out] {
				t.Errorf("%x came twice", out)
			}
			seen[out] = true
		}
	}
}
