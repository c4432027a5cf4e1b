package scenario_test

import (
	"testing"

	"pgregory.net/rapid"

	"pathcopy/internal/model"
	"pathcopy/internal/sim"
)

func TestRandomScenariosAgreeWithTheModel(t *testing.T) {
	sim.Property(t, 200, func(t *rapid.T) {
		config := sim.DrawConfig(t)
		config.RAM, config.Disk = 256<<20, true
		script := model.Scenario(rapid.Uint64().Draw(t, "kinds"), sim.DrawSteps(t, 120), model.Options{CPUs: config.CPUs, Layers: "layer"})
		t.Logf("test.cow:\n%s", script)
		sim.New(t, config).MustPass(script)
	})
}
