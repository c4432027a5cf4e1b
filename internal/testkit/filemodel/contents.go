package filemodel

import (
	"fmt"
	"slices"
)

const pageSize = 4096

// A page never changes once it is in a file, so all copies of a file share it.
type page [pageSize]byte

var zeroPage = new(page)

// with gives a copy of the page that has data at an offset, as far as that fits.
func (p *page) with(at int, data []byte) *page {
	changed := *p
	copy(changed[at:], data)
	return &changed
}

// contents are the bytes of a file at one time. The rest of the last page is zero.
type contents struct {
	size  int
	pages []*page
}

func pagesFor(size int) int { return (size + pageSize - 1) / pageSize }

// page gives nil past the end of the file.
func (c contents) page(index int) *page {
	if index >= len(c.pages) {
		return nil
	}
	return c.pages[index]
}

func (c contents) resized(size int) contents {
	pages := slices.Clone(c.pages[:min(len(c.pages), pagesFor(size))])
	for len(pages) < pagesFor(size) {
		pages = append(pages, zeroPage)
	}
	if size < c.size && size%pageSize != 0 {
		pages[len(pages)-1] = pages[len(pages)-1].with(size%pageSize, zeroPage[:])
	}
	return contents{size, pages}
}

func (c contents) written(at int, data []byte) contents {
	c = c.resized(max(c.size, at+len(data)))
	for index, piece := range pieces(at, data) {
		c.pages[index] = c.pages[index].with(piece.at, piece.data)
	}
	return c
}

// read gives the bytes that the file has in a range.
func (c contents) read(at, size int) []byte {
	data := make([]byte, max(0, min(size, c.size-at)))
	for index, piece := range pieces(at, data) {
		copy(piece.data, c.pages[index][piece.at:])
	}
	return data
}

func (c contents) equal(other contents) bool {
	return c.size == other.size && slices.EqualFunc(c.pages, other.pages, func(a, b *page) bool { return a == b || *a == *b })
}

// A piece is the part of some data that lies in one page.
type piece struct {
	at   int // in the page
	data []byte
}

// pieces cuts data that starts at an offset, and yields each piece with the index of its page.
func pieces(at int, data []byte) func(yield func(int, piece) bool) {
	return func(yield func(int, piece) bool) {
		for len(data) > 0 {
			size := min(len(data), pageSize-at%pageSize)
			if !yield(at/pageSize, piece{at % pageSize, data[:size]}) {
				return
			}
			at, data = at+size, data[size:]
		}
	}
}

// difference says where two runs of bytes from one offset first differ, or gives "".
func difference(at int, got, want []byte) string {
	if string(got) == string(want) {
		return ""
	}
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			return fmt.Sprintf("at offset %d are the bytes %.8x, and should be %.8x", at+i, got[i:], want[i:])
		}
	}
	return fmt.Sprintf("from offset %d there are %d bytes, and should be %d", at, len(got), len(want))
}
