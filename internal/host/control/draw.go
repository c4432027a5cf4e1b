package control

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"pathcopy/internal/host/escape"
)

// Draw prints the listing as a table.
func (l Listing) Draw(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tKIND\tPROCESSES\tPROGRAM\tPRIVATE")
	rows := func(kind string, items []Item) {
		for _, item := range items {
			program := "running"
			if item.Status != nil {
				program = fmt.Sprint("exited ", *item.Status)
			}
			fmt.Fprintf(table, "%s\t%s\t%d\t%s\t%s\n", escape.Unprintable(item.Name), kind, item.Processes, program, humanize.IBytes(item.PrivateBytes))
		}
	}
	rows("system", l.Systems)
	rows("snapshot", l.Snapshots)
	fmt.Fprintf(table, "%s in use, %s free\n", humanize.IBytes(l.TotalBytes-l.FreeBytes), humanize.IBytes(l.FreeBytes))
	return table.Flush()
}

// Draw prints a line for each file, and then one for each process.
func (d Diff) Draw(w io.Writer) error {
	var out strings.Builder
	for _, f := range d.Files {
		path := escape.Unprintable(string(f.Path))
		if f.Directory && path != "/" {
			path += "/"
		}
		fmt.Fprintf(&out, "%-8s%s\n", escape.Unprintable(string(f.Change)), path)
	}
	for _, p := range d.Processes {
		what := english.Plural(int(p.Pages), "page differs", "pages differ")
		switch p.Change {
		case Made:
			what = "started"
		case Removed:
			what = "ended"
		}
		fmt.Fprintf(&out, "process %d (%s): %s\n", p.PID, escape.Unprintable(string(p.Name)), what)
	}
	_, err := io.WriteString(w, out.String())
	return err
}
