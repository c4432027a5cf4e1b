package model_test

import (
	"strings"
	"testing"

	"pathcopy/internal/testkit/model"
	"pathcopy/scenario"
)

// A generator that had stopped writing some command would still pass every test that uses it.
func TestScenariosUseEveryCommandAndRefusalThatTheModelKnows(t *testing.T) {
	var all strings.Builder
	for seed := range uint64(40) {
		script := model.Seeded(seed, 120, model.Options{CPUs: 3, Layers: "layer"})
		if script != model.Seeded(seed, 120, model.Options{CPUs: 3, Layers: "layer"}) {
			t.Fatalf("seed %d gives two scenarios", seed)
		}
		if _, err := scenario.Check("random.cow", []byte(script)); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		all.WriteString(script)
	}
	for command := range strings.FieldsSeq(`space segment write read fill verify same snapshot copy restore drop diff protect
		discard fork inherit merge limit cpu churn stop consistent save load checkpoint resume stats check repeat`) {
		if !strings.Contains(all.String(), "\n"+command) {
			t.Errorf("no scenario has %s", command)
		}
	}
	for kind := range strings.FieldsSeq("mismatch denied nomem range exists busy") {
		if !strings.Contains(all.String(), "expect error="+kind) {
			t.Errorf("no scenario is refused with %s", kind)
		}
	}
}
