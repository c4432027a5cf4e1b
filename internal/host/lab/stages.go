package lab

// A stage is one scenario of the working copy, and how strictly it is watched.
// Each must pass with only itself and the stages before it done.
type stage struct {
	title string
	file  string
	seeds int // runs on the simulator

	staleTLBs   bool // is let pass, since invalidation comes in a later stage
	wrongCounts bool // likewise
	order       bool // a copy may be writable only after its shootdown
}

var stages = []stage{
	{title: "write-protect", file: "stages/1-write-protect.cow", seeds: 3, staleTLBs: true},
	{title: "invalidate", file: "stages/2-invalidate.cow", seeds: 3},
	{title: "copy the path", file: "stages/3-copy-the-path.cow", seeds: 3, wrongCounts: true},
	{title: "keep the counts", file: "stages/4-keep-the-counts.cow", seeds: 3},
	{title: "spare the sole owner", file: "stages/5-spare-the-sole-owner.cow", seeds: 3},
	{title: "survive exhaustion and a second CPU", file: "stages/6-survive.cow", seeds: 8, order: true},
}

// Stages gives the number of stages, which count from 1.
func Stages() int { return len(stages) }
