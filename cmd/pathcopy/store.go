package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"strconv"
	"strings"

	"pathcopy/internal/host/disk"
	"pathcopy/store"
)

// A storeVerb is one row of the table of "pathcopy store".
type storeVerb struct {
	name, args, summary string
	run                 func(*storeFlags, context.Context, []string) error
}

func storeVerbs() []storeVerb {
	return []storeVerb{
		{"list", "DISK", "show the layers as a tree, with their sizes", (*storeFlags).list},
		{"verify", "DISK", "check every checksum", (*storeFlags).verify},
		{"export", "DISK LAYER OUT", "write a layer as a sparse raw memory image", (*storeFlags).export},
		{"import", "DISK LAYER IN", "make a layer of a raw memory image", (*storeFlags).importImage},
		{"delete", "DISK LAYER", "remove a layer that has no children, and give its room back", (*storeFlags).delete},
		{"flatten", "DISK LAYER", "make a layer a base", (*storeFlags).flatten},
	}
}

type storeFlags struct {
	set                     *flag.FlagSet
	json, force, checkpoint bool
	parent                  string
	length                  disk.Length
}

// verbOfFlag has the one verb that each flag is for.
var verbOfFlag = map[string]string{"json": "list", "force": "import", "parent": "import", "length": "export", "checkpoint": "delete"}

func storeCommand() command {
	details := "Verbs:\n"
	for _, v := range storeVerbs() {
		details += fmt.Sprintf("  %-24s%s\n", v.name+" "+v.args, v.summary)
	}
	return command{
		name:    "store",
		args:    "VERB DISK [LAYER [FILE]] [flags]",
		summary: "List, verify, export, import, delete or flatten the layers on a disk",
		details: details + "\nAs OUT or IN, \"-\" is standard output or input.",
		setup: func(flags *flag.FlagSet) action {
			f := &storeFlags{set: flags, length: disk.OwnLength}
			flags.BoolVar(&f.json, "json", false, "list: print JSON")
			flags.BoolVar(&f.force, "force", false, "import: replace a layer of the same name")
			flags.Func("parent", "import: store only the pages that differ from `LAYER`", f.setParent)
			flags.Func("length", "export: write `SIZE|image|segment`: that many bytes, as many as the image that the layer came from, or whole GiB", f.setLength)
			flags.BoolVar(&f.checkpoint, "checkpoint", false, "delete: remove the checkpoint, and name no LAYER")
			return f.dispatch
		},
		complete: offerForStore,
	}
}

func (f *storeFlags) setParent(name string) error {
	f.parent = name
	if name == "" {
		return errors.New("want the name of a layer")
	}
	return nil
}

func (f *storeFlags) setLength(text string) (err error) {
	switch bytes, notPlain := strconv.ParseUint(text, 10, 63); {
	case strings.EqualFold(text, "image"):
		f.length = disk.ImageLength
	case strings.EqualFold(text, "segment"):
		f.length = disk.SegmentLength
	case notPlain == nil:
		f.length = disk.Length(bytes)
	default:
		var s size
		err = s.Set(text)
		f.length = disk.Length(s)
	}
	if f.length > store.MaxLayerSize {
		return fmt.Errorf("no layer is longer than %v", size(store.MaxLayerSize))
	}
	return err
}

// strayFlag refuses a flag that is another verb's.
func (f *storeFlags) strayFlag(verb string) (err error) {
	f.set.Visit(func(given *flag.Flag) {
		if own := verbOfFlag[given.Name]; own != verb && given.Value.String() != "false" {
			err = usagef("-%s is only for store %s", given.Name, own)
		}
	})
	return err
}

func (f *storeFlags) dispatch(ctx context.Context, args []string) error {
	var names []string
	for _, v := range storeVerbs() {
		operands := v.args
		if v.name == "delete" && f.checkpoint {
			operands = "DISK"
		}
		names = append(names, v.name)
		switch {
		case len(args) == 0 || args[0] != v.name:
		case len(args)-1 != len(strings.Fields(operands)) && v.name == "delete":
			return usagef("usage: pathcopy store delete DISK LAYER, or pathcopy store delete DISK -checkpoint")
		case len(args)-1 != len(strings.Fields(operands)):
			return usagef("usage: pathcopy store %s %s", v.name, v.args)
		default:
			if err := f.strayFlag(v.name); err != nil {
				return err
			}
			return v.run(f, ctx, args[1:])
		}
	}
	return usagef("store takes one of %s; see \"pathcopy help store\"", strings.Join(names, ", "))
}

// notOpened gives the status for a disk that cannot be opened.
func notOpened(err error) error {
	if disk.IsDamage(err) {
		return withStatus(statusFailed, err)
	}
	return withStatus(statusUsage, err)
}

func withDisk(ctx context.Context, path string, mode disk.Mode, doing string, work func(*disk.Disk) error) error {
	d, err := disk.Open(ctx, path, mode)
	if err != nil {
		return notOpened(err)
	}
	defer d.Close()
	meter := disk.NewMeter(os.Stderr, doing)
	defer meter.Clear()
	d.Progress = meter.Update
	return withStatus(statusFailed, work(d))
}

func (f *storeFlags) list(ctx context.Context, args []string) error {
	listing, err := disk.List(ctx, args[0])
	if err != nil {
		return notOpened(err)
	}
	if !f.json {
		listing.Draw(os.Stdout)
		return nil
	}
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	return withStatus(statusFailed, out.Encode(listing))
}

func (f *storeFlags) verify(ctx context.Context, args []string) error {
	var report *disk.Report
	err := withDisk(ctx, args[0], disk.Read, "verifying", func(d *disk.Disk) (err error) {
		report, err = d.Verify()
		return err
	})
	switch {
	case err != nil:
		return err
	case len(report.Problems) > 0:
		fmt.Println(strings.Join(report.Problems, "\n"))
		return withStatus(statusFailed, fmt.Errorf("%s is damaged", args[0]))
	}
	fmt.Println("ok:", report.Summary)
	return nil
}

func (f *storeFlags) export(ctx context.Context, args []string) error {
	return withDisk(ctx, args[0], disk.Read, "exporting", func(d *disk.Disk) error { return d.Export(args[1], args[2], f.length) })
}

func (f *storeFlags) importImage(ctx context.Context, args []string) error {
	image, err := disk.OpenImage(args[2])
	if err != nil {
		return withStatus(statusUsage, err)
	}
	defer image.Close()
	mode := disk.Create
	image.Parent = f.parent
	if f.parent != "" {
		mode = disk.Write // a new disk would have no parent
	}
	return withDisk(ctx, args[0], mode, "importing", func(d *disk.Disk) error { return d.Import(args[1], image, f.force) })
}

func (f *storeFlags) delete(ctx context.Context, args []string) error {
	if f.checkpoint {
		return withDisk(ctx, args[0], disk.Write, "deleting", (*disk.Disk).DeleteCheckpoint)
	}
	return withDisk(ctx, args[0], disk.Write, "deleting", func(d *disk.Disk) error { return d.Delete(args[1]) })
}

func (f *storeFlags) flatten(ctx context.Context, args []string) error {
	return withDisk(ctx, args[0], disk.Write, "flattening", func(d *disk.Disk) error { return d.Flatten(args[1]) })
}
