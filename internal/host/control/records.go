package control

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"

	"pathcopy/internal/host/escape"
	"pathcopy/internal/wire/relay"
)

const (
	maxAnswer  = 64 << 20 // bytes that the records of one answer may take
	recordCost = 48       // about what one takes here, beyond its text

	pageSize     = 4096
	addressSpace = 1 << 48
)

var errTooLong = errorf(kindLimit, "the answer would take more than %d MiB", maxAnswer>>20)

// A budget counts the bytes of an answer. Records past maxAnswer are dropped.
type budget int

func (b *budget) admit(text string) bool {
	*b = min(*b+budget(recordCost+len(text)), maxAnswer+1)
	return !b.spent()
}

func (b budget) spent() bool { return b > maxAnswer }

// decode splits a record into its structure and the text after that.
func decode[T any](payload []byte) (structure T, text string, ok bool) {
	n, err := binary.Decode(payload, binary.LittleEndian, &structure)
	return structure, string(payload[n:]), err == nil
}

// A census gathers the answer to relay.Census.
type census struct {
	budget
	Listing
}

func (c *census) record(kind relay.Record, payload []byte) bool {
	switch kind {
	case relay.ItemRecord:
		r, name, ok := decode[relay.Item](payload)
		if !ok || len(name) > relay.MaxName {
			return false
		}
		item := Item{Name: escape.Unprintable(name), PrivateBytes: r.Private, Processes: r.Processes}
		if r.Ended {
			item.Status = new(exitStatus(r.Status))
		}
		switch {
		case !c.admit(name):
		case r.Snapshot:
			c.Snapshots = append(c.Snapshots, item)
		default:
			c.Systems = append(c.Systems, item)
		}
		return true
	case relay.MemoryRecord:
		r, rest, ok := decode[relay.Memory](payload)
		c.TotalBytes, c.FreeBytes = r.Total, r.Free
		return ok && rest == "" && r.Free <= r.Total
	}
	return false
}

var changes = map[relay.Change]Change{relay.Made: Made, relay.Changed: Changed, relay.Removed: Removed}

// A comparison gathers the answer to relay.Diff.
type comparison struct {
	budget
	files     map[Text]FileChange
	processes []ProcessChange
}

func (c *comparison) record(kind relay.Record, payload []byte) bool {
	if c.spent() {
		return true
	}
	switch kind {
	case relay.FileChangeRecord:
		r, path, ok := decode[relay.FileChange](payload)
		if !ok || changes[r.Change] == "" || path == "" || path[0] != '/' {
			return false
		}
		if _, seen := c.files[Text(path)]; !seen && c.admit(path) {
			c.files[Text(path)] = FileChange{Text(path), changes[r.Change], r.Directory}
		}
	case relay.ProcessChangeRecord:
		r, name, ok := decode[relay.ProcessChange](payload)
		if !ok || changes[r.Change] == "" {
			return false
		}
		if c.admit(name) {
			c.processes = append(c.processes, ProcessChange{PID: r.PID, Name: Text(name), Change: changes[r.Change]})
		}
	case relay.PageRunRecord:
		r, rest, ok := decode[relay.PageRun](payload)
		inSpace := r.Address%pageSize == 0 && r.Address < addressSpace && r.Pages <= (addressSpace-r.Address)/pageSize
		last := len(c.processes) - 1
		if !ok || rest != "" || !inSpace || last < 0 || c.processes[last].Change != Changed {
			return false
		}
		if r.Pages > 0 && c.admit("") {
			c.processes[last].Runs = append(c.processes[last].Runs, PageRun(r))
		}
	default:
		return false
	}
	return true
}

func (c *comparison) diff() Diff {
	d := Diff{Files: slices.AppendSeq([]FileChange{}, maps.Values(c.files)), Processes: []ProcessChange{}}
	slices.SortFunc(d.Files, func(a, b FileChange) int { return cmp.Compare(a.Path, b.Path) })
	for _, p := range c.processes {
		p.Runs = mergeRuns(p.Runs)
		for _, run := range p.Runs {
			p.Pages += run.Pages
		}
		if p.Change == Changed && p.Pages == 0 {
			p.Change = Unchanged
		}
		d.Processes = append(d.Processes, p)
	}
	slices.SortStableFunc(d.Processes, func(a, b ProcessChange) int { return cmp.Compare(a.PID, b.PID) })
	return d
}

func (r PageRun) end() uint64 { return r.Address + r.Pages*pageSize }

// mergeRuns sorts runs, and joins those that touch or overlap.
func mergeRuns(runs []PageRun) (merged []PageRun) {
	slices.SortFunc(runs, func(a, b PageRun) int { return cmp.Compare(a.Address, b.Address) })
	for _, run := range runs {
		if n := len(merged); n > 0 && run.Address <= merged[n-1].end() {
			last := &merged[n-1]
			last.Pages = (max(last.end(), run.end()) - last.Address) / pageSize
		} else {
			merged = append(merged, run)
		}
	}
	return merged
}
