package main

import (
	"path"

	"pathcopy/internal/bare/newc"
	"pathcopy/internal/host/hostfs"
	"pathcopy/internal/host/trace"
	"pathcopy/internal/host/view"
)

// This file has the only ways in which a trace reaches a file. The machine chooses the paths.

// packedFiles gives the members of a boot archive.
func packedFiles(archive []byte) trace.Files {
	return func(name string, limit int64) []byte {
		if !path.IsAbs(name) {
			return nil
		}
		if data, _ := newc.Archive(archive).Find([]byte(name[1:])); int64(len(data)) <= limit {
			return data
		}
		return nil
	}
}

// shownFiles gives those, and what lies in the view. server has held its directories
// open since before the run, so the program cannot have put others in their place.
func shownFiles(archive []byte, v *view.View, server *hostfs.Server) trace.Files {
	packed := packedFiles(archive)
	return func(name string, limit int64) []byte {
		resolved, err := v.Resolve(name)
		if err != nil || !path.IsAbs(name) {
			return nil
		}
		if data := packed(resolved, limit); data != nil {
			return data
		}
		if data, err := server.ReadFile(resolved, limit); err == nil {
			return data
		}
		return nil
	}
}
