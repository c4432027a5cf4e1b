package mmu

import "testing"

// A machine uses one of each pair, so only this test reaches both.
func TestBothWaysToCopyAndZeroAPage(t *testing.T) {
	for name, way := range map[string]struct {
		copy func(to, from *Page)
		zero func(*Page)
	}{"strings": {copyByString, zeroByString}, "words": {copyByWords, zeroByWords}} {
		var pages [4]Page
		for i := range len(pages) * PageSize {
			pages[i/PageSize][i%PageSize] = byte(1 + i%251)
		}
		want := pages
		way.copy(&pages[1], &pages[3])
		want[1] = want[3]
		if pages != want {
			t.Errorf("by %s: a copy changes other bytes than it should", name)
		}
		way.zero(&pages[1])
		want[1] = (Page{})
		if pages != want {
			t.Errorf("by %s: zeroing changes other bytes than it should", name)
		}
	}
}
