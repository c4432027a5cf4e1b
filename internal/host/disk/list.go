package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"

	"pathcopy/store"
)

// A Listing is what a store holds. Its JSON is the output of "store list -json".
type Listing struct {
	Version    int         `json:"version"`
	DiskBytes  uint64      `json:"disk_bytes"`
	Layers     []Layer     `json:"layers"` // parents before children
	Checkpoint *Checkpoint `json:"checkpoint"`
}

// A Layer is one layer of a Listing.
type Layer struct {
	Name         string        `json:"name"`
	ID           store.LayerID `json:"id"`
	Parent       string        `json:"parent"`    // empty for a base
	ParentID     store.LayerID `json:"parent_id"` // 0 for a base
	Replaced     bool          `json:"replaced"`
	SegmentBytes uint64        `json:"segment_bytes"`
	Pages        uint64        `json:"pages"`
	ZeroPages    uint64        `json:"zero_pages"`
	OwnBytes     uint64        `json:"own_bytes"`
	TotalBytes   uint64        `json:"total_bytes"` // with its ancestors
}

// A Checkpoint is the checkpoint of a Listing.
type Checkpoint struct {
	Kind  string `json:"kind"`
	Bytes uint64 `json:"bytes"`
}

// List describes the store in a file, even while someone writes to it.
func List(ctx context.Context, path string) (listing *Listing, err error) {
	// A writer may reuse the catalog's blocks between two reads, which looks like damage.
	for range 10 {
		if listing, err = peek(ctx, path); !errors.Is(err, store.ErrCatalog) {
			break
		}
	}
	return listing, err
}

func peek(ctx context.Context, path string) (*Listing, error) {
	d, err := Open(ctx, path, Peek)
	if err != nil {
		return nil, err
	}
	defer d.Close()
	layers, err := d.layers()
	if err != nil {
		return nil, err
	}
	listing := &Listing{Version: store.Version, DiskBytes: uint64(d.device.size), Layers: layers}
	if kind, bytes := d.store.LastCheckpoint(); kind != 0 {
		listing.Checkpoint = &Checkpoint{kind.String(), bytes}
	}
	return listing, nil
}

func (d *Disk) layers() ([]Layer, error) {
	layers, byID := []Layer{}, map[store.LayerID]Layer{}
	err := d.store.Layers(d.memory.CPU, func(l *store.Layer) {
		parent := byID[l.Parent]
		byID[l.ID] = Layer{
			Name: string(l.Name()), ID: l.ID, Parent: parent.Name, ParentID: l.Parent, Replaced: l.Replaced,
			SegmentBytes: l.Size, Pages: l.Pages, ZeroPages: l.Zeros,
			OwnBytes: l.Bytes(), TotalBytes: parent.TotalBytes + l.Bytes(),
		}
		layers = append(layers, byID[l.ID])
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.path, err)
	}
	return layers, nil
}

// find returns the layer with a name, and all layers by ID.
func (d *Disk) find(name string) (found Layer, all map[store.LayerID]Layer, err error) {
	layers, err := d.layers()
	all = map[store.LayerID]Layer{}
	for _, l := range layers {
		all[l.ID] = l
		if l.Name == name && !l.Replaced {
			found = l
		}
	}
	if err == nil && found.ID == 0 {
		err = d.explain(name, store.ErrNoLayer)
	}
	return found, all, err
}

// Draw prints the layers as a tree.
func (l *Listing) Draw(w io.Writer) {
	if len(l.Layers) == 0 {
		fmt.Fprintln(w, "no layers")
	} else {
		t := tree{out: tabwriter.NewWriter(w, 0, 0, 3, ' ', 0), children: map[store.LayerID][]Layer{}}
		for _, layer := range l.Layers {
			t.children[layer.ParentID] = append(t.children[layer.ParentID], layer)
		}
		fmt.Fprintln(t.out, "LAYER\tSEGMENT\tPAGES\tZEROED\tOWN\tTOTAL")
		for _, base := range t.children[0] {
			t.draw(base, "", nil)
		}
		t.out.Flush()
	}
	if c := l.Checkpoint; c != nil {
		fmt.Fprintf(w, "checkpoint of a %s: %s\n", c.Kind, formatSize(c.Bytes))
	}
}

type tree struct {
	out      *tabwriter.Writer
	children map[store.LayerID][]Layer
}

// maxIndent keeps a long chain on the screen. Deeper layers show their depth.
const maxIndent = 8

// draw prints a layer after its branch, and its descendants after the given
// lines, one for each level above them.
func (t *tree) draw(l Layer, branch string, lines []string) {
	name := title(l.Name, l.Replaced)
	if len(lines) > maxIndent {
		name = fmt.Sprintf("[%d] %s", len(lines), name)
	}
	indent := strings.Join(lines[:max(0, min(len(lines), maxIndent)-1)], "")
	fmt.Fprintf(t.out, "%s%s%s\t%s\t%d\t%d\t%s\t%s\n", indent, branch, name,
		formatSize(l.SegmentBytes), l.Pages, l.ZeroPages, formatSize(l.OwnBytes), formatSize(l.TotalBytes))
	for i, child := range t.children[l.ID] {
		if i < len(t.children[l.ID])-1 {
			t.draw(child, "├─ ", append(lines, "│  "))
		} else {
			t.draw(child, "└─ ", append(lines, "   "))
		}
	}
}

// title is how a layer is shown. A name from a disk must not steer the terminal.
func title(name string, replaced bool) string {
	if !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		name = strconv.Quote(name)
	}
	if replaced {
		name += " (replaced)"
	}
	return name
}

func formatSize(bytes uint64) string {
	n, unit := float64(bytes), "B"
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if n >= 1024 {
			n, unit = n/1024, larger
		}
	}
	return strings.TrimSuffix(strconv.FormatFloat(n, 'f', 1, 64), ".0") + " " + unit
}
