package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
)

func helpCommand() command {
	return command{
		name:    "help",
		args:    "[COMMAND]",
		summary: "Show the commands, or the flags of one",
		setup:   func(*flag.FlagSet) action { return help },

		complete: offerCommand,
	}
}

func help(_ context.Context, args []string) error {
	if len(args) == 0 {
		printOverview(os.Stdout)
		return nil
	}
	c, err := findCommand(args[0])
	if err != nil {
		return err
	}
	printUsage(os.Stdout, c)
	return nil
}

func findCommand(name string) (command, error) {
	switch name {
	case "-h", "-help", "--help":
		name = "help"
	case "-version", "--version":
		name = "version"
	}
	for _, c := range commands() {
		if c.name == name {
			return c, nil
		}
	}
	switch {
	case strings.HasPrefix(name, "-"):
		return command{}, usagef("the command comes before its flags, as in: pathcopy run %s", name)
	case strings.HasSuffix(name, ".cow"):
		return command{}, usagef("%q is not a command; to run that file: pathcopy run %s", name, name)
	}
	return command{}, usagef("%q is not a command; \"pathcopy help\" lists them", name)
}

func printOverview(w io.Writer) {
	fmt.Fprint(w, "Pathcopy boots a kernel that snapshots a GiB by clearing one bit.\n\n",
		"Usage: pathcopy COMMAND [flags] [arguments]\n\n")
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	for _, c := range commands() {
		fmt.Fprintf(table, "  %s\t%s\n", c.name, c.summary)
	}
	table.Flush()
	fmt.Fprint(w, "\nStart with \"pathcopy run\", the tour. \"pathcopy help COMMAND\" shows a command's flags.\n")
}

func printUsage(w io.Writer, c command) {
	fmt.Fprintf(w, "Usage: %s\n\n%s.\n", strings.TrimSpace("pathcopy "+c.name+" "+c.args), c.summary)
	if c.details != "" {
		fmt.Fprintf(w, "\n%s\n", strings.TrimSpace(c.details))
	}
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	c.setup(flags)
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	heading := "\nFlags:\n"
	flags.VisitAll(func(f *flag.Flag) {
		value, usage := flag.UnquoteUsage(f)
		if d := f.DefValue; d != "" && d != "false" && d != "0" && d != "0s" {
			usage += " (default " + d + ")"
		}
		fmt.Fprintf(table, "%s  -%s %s\t%s\n", heading, f.Name, value, usage)
		heading = ""
	})
	table.Flush()
}
