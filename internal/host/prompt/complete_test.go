package prompt

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCompletion(t *testing.T) {
	var n names
	n.learn([]string{
		"space p", "segment live space=p", "SNAPSHOT live snap ro", "! segment refused", "fork p child",
		"segment gone", "drop gone", "space q", "snapshot live inQ space=q", "drop q # and inQ",
	})
	for text, want := range map[string]string{
		"sna":                      "snapshot",
		"  !WRI":                   "write",
		"write ":                   "child.live child.snap live snap",
		"write live ":              "",
		"same live s":              "snap",
		"snapshot live ":           "",
		"snapshot live new ":       "at= ro space=",
		"snapshot live new at=1G ": "ro space=",
		"segment s space=":         "space=child space=main space=p",
		"drop c":                   "child child.live child.snap",
		"inherit live ":            "copy none share zero",
		"limit ":                   "off",
		"churn live 0 1M ":         "cpu=",
		"expect copied=1 fr":       "frames= freed=",
		"expect error=no":          "error=nomem error=none error=nospace",
		"help dis":                 "discard",
		"segment s file=complete.": "file=complete.go",
		"nonsense ":                "",
		"stats # sna":              "",
	} {
		if _, got := n.complete(text); strings.Join(got, " ") != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestHistoryKeepsTheNewestLines(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state", "history")
	h := loadHistory(path)
	for i := range 2*maxHistory + 1 {
		h.remember(fmt.Sprint("cpu ", i))
		h.remember(fmt.Sprint("cpu ", i))
		h.remember(" ")
	}
	h = loadHistory(path)
	if h.Len() != maxHistory || h.At(0) != "cpu 2000" || h.At(1) != "cpu 1999" {
		t.Errorf("got %d lines, ending %q, %q", h.Len(), h.At(1), h.At(0))
	}
	if text, _ := os.ReadFile(path); strings.Count(string(text), "\n") != maxHistory {
		t.Errorf("the file was not cut down")
	}
}
