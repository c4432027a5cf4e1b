package mmu

// Copy overwrites frame to with the bytes of frame from, in the way that is
// fastest on this CPU.
func (fs *Frames) Copy(to, from Frame) {
	if fs.fastStrings {
		copyByString(fs.Page(to), fs.Page(from))
	} else {
		copyByWords(fs.Page(to), fs.Page(from))
	}
}

// Zero overwrites f with zeros.
func (fs *Frames) Zero(f Frame) {
	if fs.fastStrings {
		zeroByString(fs.Page(f))
	} else {
		zeroByWords(fs.Page(f))
	}
}

// hasFastStrings reports whether rep movsb is the best way to copy a page. A
// CPU says so with ERMS. QEMU's emulator can claim that too, yet runs the
// instruction a byte at a time.
func hasFastStrings() bool {
	const (
		featureLeaf    = 7
		erms           = 1 << 9
		hypervisorLeaf = 0x4000_0000
		emulator       = 'T' | 'C'<<8 | 'G'<<16 | 'T'<<24
	)
	lastLeaf, _ := cpuid(0)
	_, features := cpuid(featureLeaf)
	_, hypervisor := cpuid(hypervisorLeaf)
	return lastLeaf >= featureLeaf && features&erms != 0 && hypervisor != emulator
}

func cpuid(leaf uint32) (eax, ebx uint32)

//go:noescape
func copyByString(to, from *Page)

//go:noescape
func copyByWords(to, from *Page)

//go:noescape
func zeroByString(to *Page)

//go:noescape
func zeroByWords(to *Page)
