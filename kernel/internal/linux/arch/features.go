package arch

// Features are the words of CPUID that announce instructions. A program reads
// them once, and picks its code for good.
type Features [FeatureWords]uint32

// The words.
const (
	Leaf1EDX = iota
	Leaf1ECX
	Leaf7EBX
	Leaf7ECX
	Leaf7EDX
	ExtendedECX
	ExtendedEDX
	FeatureWords
)

// usable lists the instructions that a program can use under this kernel, by their
// names in QEMU. Those that need AVX state are not among them, for that is never on.
var usable = [...]struct {
	word, bit uint8
	name      string
}{
	{Leaf1ECX, 0, "pni"}, {Leaf1ECX, 1, "pclmulqdq"}, {Leaf1ECX, 9, "ssse3"}, {Leaf1ECX, 13, "cx16"},
	{Leaf1ECX, 19, "sse4.1"}, {Leaf1ECX, 20, "sse4.2"}, {Leaf1ECX, 22, "movbe"}, {Leaf1ECX, 23, "popcnt"},
	{Leaf1ECX, 25, "aes"}, {Leaf1ECX, 30, "rdrand"},
	{Leaf7EBX, 3, "bmi1"}, {Leaf7EBX, 8, "bmi2"}, {Leaf7EBX, 11, "rtm"}, {Leaf7EBX, 18, "rdseed"},
	{Leaf7EBX, 19, "adx"}, {Leaf7EBX, 23, "clflushopt"}, {Leaf7EBX, 24, "clwb"}, {Leaf7EBX, 29, "sha-ni"},
	{Leaf7ECX, 5, "waitpkg"}, {Leaf7ECX, 8, "gfni"}, {Leaf7ECX, 22, "rdpid"}, {Leaf7ECX, 27, "movdiri"},
	{Leaf7ECX, 28, "movdir64b"}, {Leaf7EDX, 14, "serialize"},
	{ExtendedECX, 0, "lahf-lm"}, {ExtendedECX, 5, "abm"}, {ExtendedECX, 6, "sse4a"}, {ExtendedECX, 21, "tbm"},
	{ExtendedEDX, 27, "rdtscp"}, {ExtendedEDX, 30, "3dnowext"}, {ExtendedEDX, 31, "3dnow"},
}

// Lacking calls name with each instruction set of wanted that f does not have.
func (f *Features) Lacking(wanted *Features, name func(string)) {
	for _, u := range &usable {
		if (wanted[u.word]&^f[u.word])>>u.bit&1 != 0 {
			name(u.name)
		}
	}
}
