package main

import (
	"context"
	"flag"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"pathcopy/internal/host/completion"
	"pathcopy/internal/host/control"
	"pathcopy/internal/host/disk"
	"pathcopy/internal/wire/relay"
)

func completionCommand() command {
	return command{
		name:    "completion",
		args:    strings.Join(completion.Shells(), "|"),
		summary: "Print the script that makes Tab complete this command line",
		details: `
Add the line for your shell to its start-up file:

  ~/.bashrc                    eval "$(pathcopy completion bash)"
  ~/.zshrc, after compinit     source <(pathcopy completion zsh)
  ~/.config/fish/config.fish   pathcopy completion fish | source`,
		setup: func(*flag.FlagSet) action { return printCompletion },
	}
}

func printCompletion(ctx context.Context, args []string) error {
	if len(args) > 1 && args[0] == "query" { // as the scripts ask
		return offer(ctx, args[1:len(args)-1], args[len(args)-1]).Write(os.Stdout)
	}
	script, ok := completion.Script(strings.Join(args, " "))
	if !ok {
		return usagef("completion takes one of %s", strings.Join(completion.Shells(), ", "))
	}
	_, err := os.Stdout.Write(script)
	return err
}

// offer gives what may replace current, which follows the words before.
func offer(ctx context.Context, before []string, current string) completion.Offer {
	if len(before) == 0 {
		return offerCommand(ctx, nil)
	}
	c, err := findCommand(before[0])
	if err != nil {
		return completion.Offer{}
	}
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	c.setup(flags)
	argument := func(given []string) completion.Offer {
		if c.complete != nil {
			return c.complete(ctx, given)
		}
		return offerByUsage(c.args, len(given))
	}
	line := completion.Command{Flags: flags, FlagsEnd: c.flagsEnd, Argument: argument}
	if c.completeFlag != nil {
		line.Value = func(name string, given []string) completion.Offer { return c.completeFlag(ctx, name, given) }
	}
	return line.Complete(before[1:], current)
}

var usageArgument = regexp.MustCompile(`\[[^]]*\]|\S+`)

// offerByUsage offers the argument after the first n, going by a usage line.
func offerByUsage(usage string, n int) completion.Offer {
	places := usageArgument.FindAllString(strings.ReplaceAll(usage, "[flags]", ""), -1)
	if last := len(places) - 1; n > last && last >= 0 && strings.Contains(places[last], "...") {
		n = last
	}
	switch {
	case n >= len(places):
		return completion.Offer{}
	case strings.Contains(places[n], "ARG"): // another program's, so anything
		return completion.Offer{Paths: completion.Files}
	}
	return completion.ForPlaceholder(places[n])
}

func offerCommand(_ context.Context, given []string) (o completion.Offer) {
	if len(given) == 0 {
		for _, c := range commands() {
			o.Words = append(o.Words, completion.Word{Text: c.name, Help: c.summary})
		}
	}
	return o
}

func offerForStore(ctx context.Context, given []string) (o completion.Offer) {
	for _, v := range storeVerbs() {
		switch {
		case len(given) == 0:
			o.Words = append(o.Words, completion.Word{Text: v.name, Help: v.summary})
		case given[0] != v.name:
		case len(given) > 1 && slices.Index(strings.Fields(v.args), "LAYER") == len(given)-1:
			return offerLayers(ctx, given[1])
		default:
			return offerByUsage(v.args, len(given)-1)
		}
	}
	return o
}

func offerLayers(ctx context.Context, path string) (o completion.Offer) {
	if listing, err := disk.List(ctx, path); err == nil {
		for _, layer := range listing.Layers {
			if !layer.Replaced {
				o.Words = append(o.Words, completion.Word{Text: layer.Name})
			}
		}
	}
	return o
}

func offerForCtl(ctx context.Context, given []string) (o completion.Offer) {
	switch len(given) {
	case 0:
		return completion.ForPlaceholder("SOCKET")
	case 1:
		for _, v := range ctlVerbs() {
			o.Words = append(o.Words, completion.Word{Text: v.name, Help: v.summary})
		}
		return o
	}
	v, _ := findCtlVerb(given[1])
	switch first := len(given) == 2; {
	case first && strings.HasPrefix(v.args, "SNAPSHOT"):
		return offerItems(listBriefly(ctx, given[0]).Snapshots)
	case first && v.name == "drop":
		l := listBriefly(ctx, given[0])
		return offerItems(slices.DeleteFunc(append(l.Systems, l.Snapshots...), func(i control.Item) bool { return i.Name == relay.Main }))
	}
	return offerByUsage(v.args, len(given)-2)
}

func offerForCtlFlag(ctx context.Context, name string, given []string) completion.Offer {
	switch {
	case len(given) > 0 && name == "in":
		return offerItems(listBriefly(ctx, given[0]).Systems)
	case len(given) > 0 && name == "from":
		return offerItems(listBriefly(ctx, given[0]).Snapshots)
	}
	return completion.Offer{}
}

// listBriefly gives nothing if the run is slow to answer, for someone is typing.
func listBriefly(ctx context.Context, socket string) control.Listing {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	client := control.NewClient(socket)
	defer client.Close()
	listing, _ := client.List(ctx)
	return listing
}

func offerItems(items []control.Item) (o completion.Offer) {
	for _, item := range items {
		if control.CheckName(item.Name) == nil {
			o.Words = append(o.Words, completion.Word{Text: item.Name})
		}
	}
	return o
}
