package main

import (
	"context"
	"flag"
	"fmt"
	"runtime"
)

// version is the release. The Makefile reads it from this line.
const version = "0.1.0"

func versionCommand() command {
	return command{
		name:    "version",
		summary: "Show the version",
		setup:   func(*flag.FlagSet) action { return printVersion },
	}
}

func printVersion(_ context.Context, args []string) error {
	if len(args) > 0 {
		return usagef("version takes no arguments")
	}
	_, err := fmt.Printf("pathcopy %s (%s %s/%s)\n", version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}
