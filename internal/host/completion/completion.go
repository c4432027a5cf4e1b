// Package completion completes a command line for bash, zsh and fish.
//
// Each shell's script is short and knows no command or flag. It passes the words
// so far to "pathcopy completion query", which works out an [Offer] from the same
// table and flags that parse them. So a script never goes out of date.
//
// No library does this for the released spellings. Cobra and pflag refuse -cpus,
// with one dash. With its completion on, urfave/cli takes a last word of
// --generate-shell-completion away from the program that exec runs, and it reads
// a file named " -v" as a flag.
//
// It imports only the standard library.
package completion

import (
	"embed"
	"flag"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

//go:embed scripts
var scripts embed.FS

// Shells lists the shells that have a script.
func Shells() []string { return []string{"bash", "zsh", "fish"} }

// Script returns the script for a shell, and whether there is one.
func Script(shell string) ([]byte, bool) {
	script, err := scripts.ReadFile("scripts/pathcopy." + shell)
	return script, err == nil
}

// Paths says which paths may stand in a place. The shell lists them itself,
// since it knows its own quoting.
type Paths string

// The kinds of path. Each but NoPaths includes directories.
const (
	NoPaths     Paths = ""
	Files       Paths = "files"
	Directories Paths = "directories"
	Scenarios   Paths = "scenarios"
)

// A Word is one candidate.
type Word struct{ Text, Help string }

// An Offer is all that may stand in one place.
type Offer struct {
	Paths Paths
	Words []Word
}

// OneOf offers words that need no help.
func OneOf(texts ...string) (o Offer) {
	for _, text := range texts {
		o.Words = append(o.Words, Word{Text: text})
	}
	return o
}

// Write prints o as the scripts read it: a line for the paths, then a line for
// each word, with a tab before its help. The shell picks the words that match.
func (o Offer) Write(w io.Writer) error {
	text := "paths=" + string(o.Paths) + "\n"
	for _, word := range o.Words {
		if !strings.ContainsAny(word.Text, "\t\n") {
			text += strings.TrimSuffix(fmt.Sprintf("%s\t%s", word.Text, word.Help), "\t") + "\n"
		}
	}
	_, err := io.WriteString(w, text)
	return err
}

// A Command is what completion needs to know of one.
type Command struct {
	Flags *flag.FlagSet

	// FlagsEnd, if not nil, reports whether no flag can follow these arguments.
	FlagsEnd func(given []string) bool

	// Argument offers the argument that follows those given.
	Argument func(given []string) Offer

	// Value, if not nil, offers the value of a flag in place of its placeholder.
	Value func(name string, given []string) Offer
}

// Complete offers what may replace current, which follows the words before.
// In -flag=value, that is the value alone.
func (c Command) Complete(before []string, current string) Offer {
	var args []string
	var awaited *flag.Flag // the one whose value comes next
	flagsEnded := false
	for _, word := range before {
		switch {
		case awaited != nil:
			awaited = nil
		case flagsEnded || word == "-" || !strings.HasPrefix(word, "-"):
			args = append(args, word)
			flagsEnded = flagsEnded || c.FlagsEnd != nil && c.FlagsEnd(args)
		case word == "--":
			flagsEnded = true
		default:
			if f := c.lookup(word); f != nil && !isSwitch(f) {
				awaited = f
			}
		}
	}
	name, _, hasValue := strings.Cut(current, "=")
	switch {
	case awaited != nil:
		return c.valuesOf(awaited, args)
	case flagsEnded || !strings.HasPrefix(current, "-"):
		return c.Argument(args)
	case hasValue:
		return c.valuesOf(c.lookup(name), args)
	}
	dashes := "-"
	if strings.HasPrefix(current, "--") {
		dashes = "--"
	}
	var o Offer
	c.Flags.VisitAll(func(f *flag.Flag) {
		_, help := flag.UnquoteUsage(f)
		o.Words = append(o.Words, Word{dashes + f.Name, help})
	})
	return o
}

func (c Command) lookup(word string) *flag.Flag { return c.Flags.Lookup(strings.TrimLeft(word, "-")) }

func isSwitch(f *flag.Flag) bool {
	value, ok := f.Value.(interface{ IsBoolFlag() bool })
	return ok && value.IsBoolFlag()
}

func (c Command) valuesOf(f *flag.Flag, given []string) Offer {
	if f == nil || isSwitch(f) {
		return Offer{}
	}
	if c.Value != nil {
		return c.Value(f.Name, given)
	}
	placeholder, _ := flag.UnquoteUsage(f)
	return ForPlaceholder(placeholder)
}

var (
	choices  = regexp.MustCompile(`^[a-z0-9]+(\|[a-z0-9]+)+$`)
	capitals = regexp.MustCompile(`[A-Z]+(\.cow)?`)
)

// ForPlaceholder reads what a help text puts for a value: choices such as
// tcg|kvm, or capitals such as FILE, DIR or "FILE.cow | DIR".
func ForPlaceholder(text string) Offer {
	names := capitals.FindAllString(text, -1)
	hasAny := func(wanted ...string) bool {
		return slices.ContainsFunc(wanted, func(name string) bool { return slices.Contains(names, name) })
	}
	switch {
	case choices.MatchString(text):
		return OneOf(strings.Split(text, "|")...)
	case hasAny("FILE", "PATH", "IN", "OUT", "DISK", "SOCKET", "PROGRAM"):
		return Offer{Paths: Files}
	case hasAny("FILE.cow"):
		return Offer{Paths: Scenarios}
	case hasAny("DIR"):
		return Offer{Paths: Directories}
	}
	return Offer{}
}
