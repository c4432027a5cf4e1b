package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestOnlyWhatDidNotPassIsKept(t *testing.T) {
	// The stand-in for the tool gives seed 7 a result of its own, and passes the others.
	const tool = `#!/bin/sh
for file in "$6"/*.cow; do
	case $file in */7.cow) echo "%s" ;; *) echo "ok 1 - $file" ;; esac
done
exit %d`
	for _, test := range []struct {
		result string
		status int
		kept   []string
	}{
		{"ok 1 - $file", 0, nil},
		{"not ok 1 - $file", 1, []string{"7.cow", "output.txt"}},
		{"ok 1 - $file # SKIP", 0, []string{"7.cow", "output.txt"}},
		{"Bail out!", 3, []string{"7.cow", "output.txt"}},
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "tool")
		if err := os.WriteFile(path, fmt.Appendf(nil, tool, test.result, test.status), 0o777); err != nil {
			t.Fatal(err)
		}
		err := soak(t.Context(), 0, scenarios(path, dir, 0))
		kept, _ := filepath.Glob(filepath.Join(dir, "0", "*"))
		for i := range kept {
			kept[i] = filepath.Base(kept[i])
		}
		if !slices.Equal(kept, test.kept) || (err != nil) != (test.kept != nil) || err != nil && !strings.Contains(err.Error(), "15 scenarios of 16 passed") {
			t.Errorf("after %q: kept %q, with the error %v; want %q", test.result, kept, err, test.kept)
		}
	}
}
