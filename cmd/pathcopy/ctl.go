package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"pathcopy/internal/host/control"
	"pathcopy/internal/host/escape"
	"pathcopy/internal/host/publish"
)

// A ctlVerb is one row of the table of "pathcopy ctl".
type ctlVerb struct {
	name, args string
	flags      []string
	summary    string
	run        func(*ctlFlags, context.Context, []string) error
}

func ctlVerbs() []ctlVerb {
	return []ctlVerb{
		{"snapshot", "NAME", []string{"in"}, "keep the system as of one instant; it goes on running", (*ctlFlags).snapshot},
		{"rollback", "SNAPSHOT", []string{"in", "keep-connections", "rewind-clock"}, "make the system that snapshot; every snapshot stays", (*ctlFlags).rollback},
		{"branch", "SNAPSHOT NAME", []string{"publish", "rewind-clock"}, "start another running system from a snapshot", (*ctlFlags).branch},
		{"run", "PROGRAM [ARG ...]", []string{"in", "from", "rewind-clock"}, "run a program in the system, with this command's streams", (*ctlFlags).run},
		{"diff", "SNAPSHOT", []string{"in", "json"}, "show the files and pages that have changed since", (*ctlFlags).diff},
		{"list", "", []string{"json"}, "show systems and snapshots, and what dropping each frees", (*ctlFlags).list},
		{"publish", "HOSTPORT:PORT ...", []string{"in"}, "let clients on this host connect to the system", (*ctlFlags).publish},
		{"port", "PORT", []string{"in"}, "print the host's address for a published port", (*ctlFlags).port},
		{"drop", "NAME", nil, "release a snapshot or a branch", (*ctlFlags).drop},
		{"stop", "", nil, "end the run", (*ctlFlags).stop},
	}
}

type ctlFlags struct {
	set      *flag.FlagSet
	in, from string
	ports    []string
	json     bool
	client   *control.Client

	keepConnections, rewindClock bool
}

func ctlCommand() command {
	details := "SOCKET is that of a \"pathcopy exec -control SOCKET\". A system is all that a run\n" +
		"has: processes, memory, files, pipes, sockets and timers. The first is \"main\".\n\nCommands:\n"
	for _, v := range ctlVerbs() {
		details += fmt.Sprintf("  %-27s%s\n", v.name+" "+v.args, v.summary)
	}
	return command{
		name:    "ctl",
		args:    "SOCKET COMMAND [flags] [ARG ...]",
		summary: "Snapshot, roll back or branch a running system",
		details: details + `
Flags may stand anywhere, except that those of run end at PROGRAM. The socket
speaks HTTP with JSON, as in: curl --unix-socket SOCKET http://x/list

Exit status: 0 done, 1 refused, 2 bad usage or no such socket. A program that
run has started gives its own, or 128+N if signal N killed it.`,
		flagsEnd: func(given []string) bool { return len(given) > 2 && given[1] == "run" },
		setup: func(flags *flag.FlagSet) action {
			f := &ctlFlags{set: flags}
			flags.Func("in", "act on the system `NAME`, not on main", setName(&f.in))
			flags.Func("from", "run: in a branch of `SNAPSHOT` that is then thrown away", setName(&f.from))
			flags.Func("publish", "branch: pass connections from 127.0.0.1 to it: `HOSTPORT:PORT`, where HOSTPORT 0 is any free port; may be repeated", func(text string) error {
				f.ports = append(f.ports, text)
				_, err := publish.ParseMapping(text)
				return err
			})
			flags.BoolVar(&f.keepConnections, "keep-connections", false, "rollback: keep the host's connections that are idle, and were so at the snapshot")
			flags.BoolVar(&f.rewindClock, "rewind-clock", false, "rollback, branch, run -from: let clocks and timers go on from the snapshot's instant")
			flags.BoolVar(&f.json, "json", false, "list, diff: print JSON")
			return f.dispatch
		},
		complete:     offerForCtl,
		completeFlag: offerForCtlFlag,
	}
}

func setName(name *string) func(string) error {
	return func(text string) error {
		*name = text
		return control.CheckName(text)
	}
}

func findCtlVerb(name string) (ctlVerb, bool) {
	verbs := ctlVerbs()
	if i := slices.IndexFunc(verbs, func(v ctlVerb) bool { return v.name == name }); i >= 0 {
		return verbs[i], true
	}
	return ctlVerb{}, false
}

func (f *ctlFlags) dispatch(ctx context.Context, args []string) error {
	v, err := f.check(args)
	if err != nil {
		return withStatus(statusUsage, err)
	}
	f.client = control.NewClient(args[0])
	defer f.client.Close()
	err = v.run(f, ctx, args[2:])
	if e, ok := errors.AsType[*control.Error](err); ok && e.Kind == control.KindUsage || errors.Is(err, control.ErrNoRun) {
		return withStatus(statusUsage, err)
	}
	return withStatus(statusFailed, err)
}

// check finds the verb, and holds the arguments and flags against it.
func (f *ctlFlags) check(args []string) (v ctlVerb, err error) {
	found := false
	if len(args) > 1 {
		v, found = findCtlVerb(args[1])
	}
	if !found {
		var names []string
		for _, v := range ctlVerbs() {
			names = append(names, v.name)
		}
		return v, fmt.Errorf("ctl takes a socket and then one of %s; see \"pathcopy help ctl\"", strings.Join(names, ", "))
	}
	operands, places := args[2:], strings.Fields(v.args)
	if repeats := strings.Contains(v.args, "..."); repeats && len(operands) == 0 || !repeats && len(operands) != len(places) {
		return v, errors.New(strings.TrimSpace("usage: pathcopy ctl SOCKET " + v.name + " " + v.args))
	} else if !repeats && v.name != "port" {
		for _, name := range operands {
			if err := control.CheckName(name); err != nil {
				return v, err
			}
		}
	}
	if f.in != "" && f.from != "" {
		err = errors.New("-from makes a system of its own, so it cannot go with -in")
	}
	if f.rewindClock && v.name == "run" && f.from == "" {
		err = errors.New("-rewind-clock needs a snapshot to go on from; add -from SNAPSHOT")
	}
	f.set.Visit(func(given *flag.Flag) {
		if !slices.Contains(v.flags, given.Name) {
			err = fmt.Errorf("ctl %s takes no -%s", v.name, given.Name)
		}
	})
	return v, err
}

func (f *ctlFlags) snapshot(ctx context.Context, args []string) error {
	return f.client.Snapshot(ctx, args[0], f.in)
}

func (f *ctlFlags) rollback(ctx context.Context, args []string) error {
	return f.client.RollbackWith(ctx, control.RollbackRequest{
		Snapshot: args[0], In: f.in, KeepConnections: f.keepConnections, RewindClock: f.rewindClock,
	})
}

func (f *ctlFlags) branch(ctx context.Context, args []string) error {
	return printAddresses(f.client.BranchWith(ctx, control.BranchRequest{
		Snapshot: args[0], Name: args[1], Publish: f.ports, RewindClock: f.rewindClock,
	}))
}

func (f *ctlFlags) publish(ctx context.Context, args []string) error {
	return printAddresses(f.client.Publish(ctx, f.in, args...))
}

func (f *ctlFlags) port(ctx context.Context, args []string) error {
	address, err := f.client.Port(ctx, args[0], f.in)
	return printAddresses([]string{address}, err)
}

func printAddresses(addresses []string, err error) error {
	for _, address := range addresses {
		if err == nil {
			_, err = fmt.Println(escape.Unprintable(address))
		}
	}
	return err
}

func (f *ctlFlags) drop(ctx context.Context, args []string) error { return f.client.Drop(ctx, args[0]) }

func (f *ctlFlags) stop(ctx context.Context, _ []string) error { return f.client.Stop(ctx) }

func (f *ctlFlags) diff(ctx context.Context, args []string) error {
	return f.show(f.client.Diff(ctx, args[0], f.in))
}

func (f *ctlFlags) list(ctx context.Context, _ []string) error { return f.show(f.client.List(ctx)) }

func (f *ctlFlags) show(answer interface{ Draw(io.Writer) error }, err error) error {
	switch {
	case err != nil:
		return err
	case !f.json:
		return answer.Draw(os.Stdout)
	}
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(answer)
}
