package main

import "path"

// A target is a package that has mutants.
type target struct {
	*vocabulary
	testedBy []string // packages, in the order in which tests of like cost run
}

const layer = "kernel/internal/linux"

var (
	inCore  = target{core, []string{"cow", "mmu", "scenario"}}
	inLayer = target{linuxLayer, programs}
	inPages = target{linuxLayer, append([]string{layer + "/vm", layer + "/fs", layer + "/fs/host"}, programs...)}

	// The tests of these run whole programs, and so reach all of the layer.
	programs = []string{layer, layer + "/task", layer + "/socket", layer + "/pipe", layer + "/sched", layer + "/checkpoint"}
)

var targets = map[string]target{
	"cow": inCore, "mmu": inCore,

	layer + "/heap":   {linuxLayer, []string{layer + "/heap"}},
	layer + "/ordmap": {linuxLayer, []string{layer + "/ordmap"}},
	layer + "/vm":     inPages, layer + "/fs": inPages,
	layer + "/fs/host": inPages, layer + "/fs/diff": inPages,

	layer: inLayer, layer + "/calls": inLayer, layer + "/checkpoint": inLayer, layer + "/file": inLayer,
	layer + "/loader": inLayer, layer + "/procfs": inLayer, layer + "/signal": inLayer,
	layer + "/socket": inLayer, layer + "/state": inLayer, layer + "/task": inLayer,
	layer + "/catalog": inLayer, layer + "/control": inLayer,
}

func (m mutant) target() target { return targets[path.Dir(m.start.Filename)] }

// excuses are for the lines whose loss no test could notice, by function and code.
var excuses = map[[2]string]string{
	{"withdraw", "m.awaitFault(c, c.ID)"}: "it is a fence, and simulated memory is sequentially consistent",
	{"Close", "s.users++"}:                "a socket is then freed too early, but the run ends before anything can take its record",
}

func (m mutant) excuse() string { return excuses[[2]string{m.function, m.code}] }
