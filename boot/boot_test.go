package boot

import (
	"encoding/binary"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"pathcopy/mmu"
)

func TestRangeSetAgreesWithABitmap(t *testing.T) {
	const pages = 40
	address := rapid.Map(rapid.IntRange(0, 2*pages), func(n int) mmu.Phys { return mmu.Phys(n) * mmu.PageSize / 2 })
	rapid.Check(t, func(t *rapid.T) {
		var set RangeSet
		var model [pages]bool
		for range 30 {
			r := mmu.Range{Start: address.Draw(t, "start"), End: address.Draw(t, "end")}
			add := rapid.Bool().Draw(t, "add")
			for f := range mmu.Frame(pages) {
				start, end := f.Phys(), (f + 1).Phys()
				if add && r.Start <= start && end <= r.End || !add && max(start, r.Start) < min(end, r.End) {
					model[f] = add
				}
			}
			if add {
				set.Add(r)
			} else {
				set.Remove(r)
			}
			if want := rangesOf(model[:]); !slices.Equal(set.All(), want) {
				t.Fatalf("got %x, want %x", set.All(), want)
			}
		}
	})
}

func rangesOf(pages []bool) (ranges []mmu.Range) {
	for i, in := range pages {
		start := mmu.Frame(i).Phys()
		if in && (i == 0 || !pages[i-1]) {
			ranges = append(ranges, mmu.Range{Start: start})
		}
		if in {
			ranges[len(ranges)-1].End = start + mmu.PageSize
		}
	}
	return ranges
}

func TestFullRangeSetForgetsItsHighest(t *testing.T) {
	var set RangeSet
	for f := mmu.Frame(2 * (mmu.MaxRanges + 5)); f > 0; f -= 2 {
		set.Add(mmu.Range{Start: f.Phys(), End: (f + 1).Phys()})
	}
	all := set.All()
	if len(all) != mmu.MaxRanges || all[0].Start.Frame() != 2 || all[len(all)-1].Start.Frame() != 2*mmu.MaxRanges {
		t.Errorf("got %x", all)
	}
}

func TestReservedMemoryWinsOverUsable(t *testing.T) {
	var entries []byte
	for _, e := range []struct {
		start, length uint64
		kind          uint32
	}{{0x180800, 0x100, 3}, {1 << 32, 1 << 30, 1}, {0x100000, 0x100000, 1}, {0, 0x9fc00, 1}} {
		le := binary.LittleEndian
		entries = le.AppendUint32(le.AppendUint64(le.AppendUint64(le.AppendUint32(entries, 20), e.start), e.length), e.kind)
	}
	var info Info
	info.readMap(entries)
	want := []mmu.Range{{End: 0x9f000}, {Start: 0x100000, End: 0x180000}, {Start: 0x181000, End: 0x200000}, {Start: 4 << 30, End: 5 << 30}}
	if !slices.Equal(info.RAM.All(), want) {
		t.Errorf("RAM is %x, want %x", info.RAM.All(), want)
	}
	if want := []mmu.Range{{Start: 0x180000, End: 0x181000}}; !slices.Equal(info.Firmware.All(), want) {
		t.Errorf("Firmware is %x, want %x", info.Firmware.All(), want)
	}
}

func TestCommandLine(t *testing.T) {
	for line, want := range map[string]CommandLine{
		"build/pathcopy.elf halt": " halt", // QEMU
		"pathcopy.elf":            "",
		"halt shell":              "halt shell", // GRUB
		"file=a/b.c halt":         "file=a/b.c halt",
	} {
		if got := withoutKernelPath(line); got != want {
			t.Errorf("withoutKernelPath(%q) = %q, want %q", line, got, want)
		}
	}
	line := CommandLine("  halting crash=nil  exec a b")
	if line.Has("halt") || line.Has("crash") || !line.Has("halting") {
		t.Error("Has must match whole words")
	}
	if value, ok := line.Value("crash"); value != "nil" || !ok {
		t.Errorf("Value = %q, %v", value, ok)
	}
	if rest, ok := line.After("exec"); rest != " a b" || !ok {
		t.Errorf("After = %q, %v", rest, ok)
	}
}
