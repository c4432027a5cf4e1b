// Mkimage builds and audits the kernel:
//
//	go run ./internal/toolchain/image/mkimage -o build/pathcopy.elf
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"

	"pathcopy/internal/toolchain/image"
)

func main() {
	src := flag.String("src", ".", "the root of the source `tree`")
	out := flag.String("o", "build/pathcopy.elf", "the `file` to write")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := image.Build(ctx, *src, *out); err != nil {
		fmt.Fprintln(os.Stderr, "mkimage:", err)
		os.Exit(1)
	}
}
