package acpi

import (
	"slices"
	"strings"
	"testing"
)

func TestFindS5(t *testing.T) {
	for _, c := range []struct {
		name, aml string
		want      [2]uint16
		ok        bool
	}{
		{"last in the table, as Bochs has it", "\x08_S5_\x12\x06\x04\x00\x00\x00\x00", [2]uint16{0, 0}, true},
		{"byte constants", "\x08\\_S5_\x12\x08\x04\x0a\x07\x0a\x05\x00\x00", [2]uint16{7, 5}, true},
		{"a two-byte length", "\x08_S5_\x12\x47\x00\x02\x01\x0a\x03", [2]uint16{1, 3}, true},
		{"a mention comes first", "_S5_\x00\x08_S5_\x12\x05\x02\x0a\x07\x01", [2]uint16{7, 1}, true},
		{"absent", "\x08_S4_\x12\x06\x04\x02\x02\x00\x00", [2]uint16{}, false},
		{"cut short", "\x08_S5_\x12", [2]uint16{}, false},
	} {
		if got, ok := findS5([]byte(c.aml)); got != c.want || ok != c.ok {
			t.Errorf("%s: got %v, %v; want %v, %v", c.name, got, ok, c.want, c.ok)
		}
	}
}

func TestMADTListsOnlyEnabledProcessors(t *testing.T) {
	processors.n = 0
	readMADT([]byte(strings.Repeat("\x00", 44) +
		"\x00\x08\x00\x00\x01\x00\x00\x00" + // enabled
		"\x00\x08\x01\x01\x00\x00\x00\x00" + // an empty socket
		"\x01\x0c\x09\x09\x01\x00\xc0\xfe\x00\x00\x00\x00" + // an I/O APIC
		"\x00\x08\x02\x06\x01\x00\x00\x00" + // enabled, after a gap in the IDs
		"\x00\x00\x03\x07\x01\x00\x00\x00")) // a length of 0 must end the walk
	if got, want := Processors(), []uint8{0, 6}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMADTListsX2APICProcessorsOnce(t *testing.T) {
	x2 := func(id, flags string) string {
		return "\x09\x10\x00\x00" + id + flags + "\x00\x00\x00" + "\x00\x00\x00\x00"
	}
	processors.n = 0
	readMADT([]byte(strings.Repeat("\x00", 44) +
		"\x00\x08\x00\x00\x01\x00\x00\x00" +
		x2("\x00\x00\x00\x00", "\x01") + // the same CPU again
		x2("\x02\x00\x00\x00", "\x01") +
		x2("\x03\x00\x00\x00", "\x00") + // an empty socket
		x2("\xff\x00\x00\x00", "\x01") + // to an xAPIC, that is everyone
		x2("\x04\x01\x00\x00", "\x01") + // 260, which must not pass for 4
		"\x09\x04\x00\x00" + // cut short
		x2("\xfe\x00\x00\x00", "\x01")))
	if got, want := Processors(), []uint8{0, 2, 254}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
