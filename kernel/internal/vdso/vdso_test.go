package vdso

import (
	"crypto/sha256"
	"fmt"
	"testing"

	"pathcopy/mmu"
)

// A checkpoint holds pointers to these functions, and perhaps into them. If this
// fails, the old code must stay where it is, and the new go elsewhere in the page.
func TestWhatACheckpointCanPointAtHasNotChanged(t *testing.T) {
	var page mmu.Page
	fill(&page)
	sum := sha256.New()
	for i, size := range [...]int{0x89, 0x7f, 0x64} { // what follows is padding
		sum.Write(page[0x400+i*0x100:][:size])
	}
	const want = "0xffffff0000000000 8472f57a8b6b36d3"
	if got := fmt.Sprintf("%#x %x", uint64(Address), sum.Sum(nil)[:8]); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
