package main

import (
	"flag"
	"fmt"
	"strings"
	"testing"
)

func TestSizes(t *testing.T) {
	for text, want := range map[string]string{
		"4G": "4G", "4gb": "4G", "4GiB": "4G", "4 G": "4G", "1.5G": "1536M", "1024m": "1G", "64K": "64K", "2T": "2T",
		"1,5G": "a comma is ambiguous", "512": "the unit is missing", "-1G": "want a size", "": "want a size",
		"4X": "want a size", "99999999999999999999G": "the size is too large", "16777216T": "the size is too large",
	} {
		var s size
		if err := s.Set(text); err == nil && s.String() != want || err != nil && !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v (%v), want %s", text, s, err, want)
		}
	}
}

func TestFlagsAmongArguments(t *testing.T) {
	for _, test := range []struct {
		args    string
		ordered bool
		want    string
	}{
		{"a -cpus 3 b", false, "3 [a b]"},
		{"a b --cpus=3", false, "3 [a b]"},
		{"a -- -cpus 3 -v", false, "2 [a -cpus 3 -v]"},
		{"- -cpus 3", false, "3 [-]"},
		{"-cpus 3 a -cpus 4", true, "3 [a -cpus 4]"},
	} {
		flags := flag.NewFlagSet("", flag.ContinueOnError)
		machine := addMachineFlags(flags, 0)
		rest, err := parseFlags(flags, strings.Fields(test.args), func([]string) bool { return test.ordered })
		if got := fmt.Sprint(machine.cpus, rest); got != test.want || err != nil {
			t.Errorf("%s: got %s (%v), want %s", test.args, got, err, test.want)
		}
	}
}
