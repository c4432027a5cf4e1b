package scenario_test

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"

	"pathcopy/internal/testkit/sim"
)

func inUTF16(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func inUTF32(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, r := range text {
		out = order.AppendUint32(out, uint32(r))
	}
	return string(out)
}

const mark = "\ufeff"

// savings are the ways in which people save a file.
var savings = map[string]func(string) string{
	"UTF-8 with a mark":     func(s string) string { return mark + s },
	"UTF-16LE with a mark":  func(s string) string { return inUTF16(binary.LittleEndian, mark+s) },
	"UTF-16BE with a mark":  func(s string) string { return inUTF16(binary.BigEndian, mark+s) },
	"UTF-16LE":              func(s string) string { return inUTF16(binary.LittleEndian, s) },
	"UTF-16BE":              func(s string) string { return inUTF16(binary.BigEndian, s) },
	"UTF-32LE with a mark":  func(s string) string { return inUTF32(binary.LittleEndian, mark+s) },
	"UTF-32BE with a mark":  func(s string) string { return inUTF32(binary.BigEndian, mark+s) },
	"UTF-32LE":              func(s string) string { return inUTF32(binary.LittleEndian, s) },
	"Windows-1252":          strings.NewReplacer("é", "\xe9", "…", "\x85", "€", "\x80", "😀", "\x94", " 0", "\xa00").Replace,
	"DOS, with an end mark": func(s string) string { return s + "\x1a" },
}

// typings are the ways in which they type it.
var typings = map[string]func(string) string{
	"plain":           func(s string) string { return s },
	"CRLF":            strings.NewReplacer("\n", "\r\n").Replace,
	"CR":              strings.NewReplacer("\n", "\r").Replace,
	"tabs":            strings.NewReplacer(" ", "\t").Replace,
	"no-break spaces": strings.NewReplacer(" ", "\u00a0").Replace,
	"trailing spaces": strings.NewReplacer("\n", " \t\n").Replace,
	"no last newline": func(s string) string { return strings.TrimSuffix(s, "\n") },
	"capitals":        strings.NewReplacer("segment", "SEGMENT", "size=2G", "Size=2gib", "repeat", "Repeat", "end", "END", "faults", "FAULTS", " ro", " RO").Replace,
	"curly quotes":    strings.NewReplacer(`"my doc"`, "“my\u00a0doc”", `"my copy"`, "“my copy”").Replace,
}

// sample prints, loops, and fails in its last line, so its output shows how every line was read and counted.
const sample = `# Un café… for 2 € 😀
segment "my doc" size=2G

repeat 2
  write "my doc" 0x1000 42   # déjà
end
expect faults=1
snapshot "my doc" "my copy" ro
read "my copy" 4K
read nothing 0
`

func TestAScenarioMeansTheSameHoweverItWasSaved(t *testing.T) {
	const want = "TAP version 13\n1..1\n# my copy[0x1000] = 42 (0x2a)\nnot ok 1 - test.cow\n" +
		"# test.cow:10: read nothing 0\n#   missing: there is no segment \"nothing\"\n"
	m := sim.New(t, sim.Config{})
	for typed, retype := range typings {
		for saved, save := range savings {
			if got, _ := m.Run([]byte(save(retype(sample)))); got != want {
				t.Errorf("%s, as %s: got\n%swant\n%s", typed, saved, got, want)
			}
		}
	}
}

func TestNamesKeepTheirCaseAndAccents(t *testing.T) {
	const script = "segment Café😀\nsegment café😀\nwrite Café😀 0 1\nread café😀 0 0\nread Café😀 0\n"
	m := sim.New(t, sim.Config{})
	contains(t, m.MustPass(script), "# Café😀[0x0] = 1")
	contains(t, m.MustPass(inUTF16(binary.LittleEndian, mark+script)), "# Café😀[0x0] = 1")
}

func TestFilesWithNoCommandsPass(t *testing.T) {
	m := sim.New(t, sim.Config{})
	for _, script := range []string{"", "\n", "#", mark, inUTF16(binary.LittleEndian, mark), inUTF16(binary.BigEndian, mark+"\r\n")} {
		m.MustPass(script)
	}
}

func TestWhatIsNotTextIsRefused(t *testing.T) {
	refusesToParse(t, inUTF16(binary.LittleEndian, mark+"check\ncheck")+"x", 2, "binary file")
	refusesToParse(t, "check\n# even in a comment \x00\n", 2, "binary file")
	refusesToParse(t, strings.Repeat("\x00", 1<<20), 1, "binary file")
	refusesToParse(t, "\x1f\x8b\x08\x00", 1, "binary file")
}
