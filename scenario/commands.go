package scenario

import "pathcopy/internal/bare/text"

// A command is one row of the table that drives parsing, running and help.
type command struct {
	name   string
	params []param
	run    func(*Runner) error
	help   string // its first line is the summary

	check  func(*parser) error // what params cannot say about the syntax
	nests  int                 // +1 opens a loop, -1 closes one
	steers bool                // it cannot be refused, so it takes no !
	meta   bool                // expect looks past it, at the command before
}

var commands = [...]command{
	{name: "space", params: []param{argName}, run: (*Runner).newSpace,
		help: "Make an empty address space, with a CR3 of its own. The space main always exists."},
	{name: "segment", params: []param{argName, optSize, optSpace, optAt, optFile}, run: (*Runner).newSegment,
		help: "Make a segment of zeros: a whole number of GiB, at a multiple of 1G.\n" +
			"Reading it allocates nothing. It goes in main, at a free address, unless told otherwise.\n" +
			"file= maps a file privately; PATH is relative to the scenario."},
	{name: "write", params: []param{argSeg, argOff, argValue}, run: (*Runner).write,
		help: "Store one 64-bit word, at any alignment."},
	{name: "read", params: []param{argSeg, argOff, argWant}, run: (*Runner).read,
		help: "Load one word: print it, or fail unless it is WANT."},
	{name: "fill", params: []param{argSeg, argOff, argLen, argValue, optStride, optStep}, run: (*Runner).fill,
		help: "Store VALUE + i*step at OFF + i*stride, for each such offset below OFF+LEN.\n" +
			"If a store is refused, those before it stay."},
	{name: "verify", params: []param{argSeg, argOff, argLen, argValue, optStride, optStep}, run: (*Runner).verify,
		help: "Load the words that fill would store, and fail at the first that differs."},
	{name: "same", params: []param{argA, argB}, run: (*Runner).same,
		help: "Fail unless two segments hold the same bytes. It loads every page that either has populated."},
	{name: "snapshot", params: []param{argSeg, argNew, optSpace, optAt, flagRO}, run: (*Runner).snapshot,
		help: "Make NEW what SEG is now, by clearing one bit for each GiB.\n" +
			"Either may then be written. NEW goes in SEG's space unless told otherwise.\n" +
			"With ro, NEW's holder has no authority to change it."},
	{name: "copy", params: []param{argSeg, argNew}, run: (*Runner).copy,
		help: "Copy every populated page at once, for comparison with snapshot."},
	{name: "restore", params: []param{argSeg, argFrom, flagKeep}, run: (*Runner).restore,
		help: "Make SEG what FROM is, in place. FROM stays; the two have one size.\n" +
			"With keep, up to 256 private pages are kept and their old bytes copied back,\n" +
			"so that writing them again takes no fault."},
	{name: "drop", params: []param{argName}, run: (*Runner).drop,
		help: "Release a segment, or a space with its segments."},
	{name: "diff", params: []param{argA, argB}, run: (*Runner).diff,
		help: "List the pages whose bytes differ, without entering a shared table."},
	{name: "protect", params: []param{argSeg, argOff, argLen, argProtection}, run: (*Runner).protect,
		help: "Forbid or allow stores to whole pages. Protection travels with snapshot, fork and restore."},
	{name: "discard", params: []param{argSeg, argOff, argLen}, run: (*Runner).discard,
		help: "Give whole pages back. They read as zeros, and keep their protection."},
	{name: "populate", params: []param{argSeg, argOff, argLen}, run: (*Runner).populate,
		help: "Give whole pages frames of their own now, so that storing to them takes no fault."},
	{name: "fork", params: []param{argSpace, argNew}, run: (*Runner).fork,
		help: "Make a space with each segment of SPACE at the same address, named NEW.SEG, all of one instant."},
	{name: "inherit", params: []param{argSeg, argInherit}, run: (*Runner).inherit,
		help: "Say what fork does with SEG: snapshot it (the default), share it live, give zeros, or leave it out."},
	{name: "merge", run: (*Runner).merge,
		help: "Make equal data pages share one frame, across all segments."},
	{name: "limit", params: []param{argFrames}, run: (*Runner).limit,
		help: "Cap the frames that segments may use. Past the cap, a store or command is refused with nomem."},
	{name: "cpu", params: []param{argN}, run: (*Runner).switchCPU,
		help: "Run the following commands on CPU N. A CPU stays in the space that it last used."},
	{name: "churn", params: []param{argSeg, argOff, argLen, optCPU}, run: (*Runner).churn,
		help: "Keep another CPU writing in the background, until stop.\n" +
			"It stores 1 in the first word of each page in rising order, then 2, and so on.\n" +
			"The command returns once round 1 is done. A store that is refused later is tried again."},
	{name: "stop", run: (*Runner).stop,
		help: "End every churn."},
	{name: "consistent", params: []param{argSeg, argOff, argLen}, run: (*Runner).consistent,
		help: "Fail unless the pages are one instant of a churn: the first hold r, and the rest r-1."},
	{name: "tlb", params: []param{argSwitch}, run: (*Runner).tlb,
		help: "Skip all TLB invalidation, to show why it is needed, or go back to it."},
	{name: "save", params: []param{argSeg, argLayer, flagFull, flagForce}, run: (*Runner).save,
		help: "Write SEG to the disk as a layer: only the pages changed since its parent layer.\n" +
			"The parent is the layer that SEG was last saved to or loaded from, and travels with snapshot, fork and restore.\n" +
			"With full, or with no parent, it writes a base. Only force replaces a layer of the same name."},
	{name: "load", params: []param{argLayer, argSeg, optSpace, optAt}, run: (*Runner).load,
		help: "Make a segment from a layer and its ancestors."},
	{name: "checkpoint", run: (*Runner).checkpoint,
		help: "Write every space and segment to the disk, in one atomic step.\n" +
			"It replaces the last checkpoint, and writes only what has changed since that or since resume."},
	{name: "resume", run: (*Runner).resume,
		help: "Bring the last checkpoint back on an empty machine, with shared pages still shared."},
	{name: "exec", params: []param{argPath, argRest}, run: (*Runner).exec,
		help: "Run a static Linux program to its end, on every CPU that is not churning.\n" +
			"Its output becomes comments, and expect status=N looks at its exit status."},
	{name: "walk", params: []param{argSeg, argOff}, run: (*Runner).walk,
		help: "Show the four entries on the way to an address: frame, flags and count."},
	{name: "stats", run: (*Runner).stats,
		help: "Show the shared and private memory of each segment. Private is what dropping it would free."},
	{name: "check", run: (*Runner).check,
		help: "Recount every reference, and test every invariant against the real tables."},
	{name: "expect", params: []param{argChecks}, run: (*Runner).expect, check: (*parser).checkExpect, meta: true,
		help: "Fail unless the last command's counters are as given; <= and >= work too.\n" +
			"After end, it looks at the sums over the whole loop.\n" +
			"Keys: " + keyNames + "\nErrors: " + errorNames},
	{name: "repeat", params: []param{argN}, run: (*Runner).repeat, nests: +1, steers: true, meta: true,
		help: "Run the lines up to the matching end N times. Loops nest."},
	{name: "end", run: (*Runner).end, nests: -1, steers: true, meta: true,
		help: "Close a repeat."},
	{name: "require", params: []param{optCPUs, flagDisk}, run: (*Runner).require, steers: true, meta: true,
		help: "Skip the rest of the file, and say so, unless the machine has that many CPUs, or a disk."},
	{name: "help", params: []param{argTopic}, run: (*Runner).help, meta: true,
		help: "List the commands, or explain one."},
	{name: "quit", run: (*Runner).quit, steers: true, meta: true,
		help: "End the prompt, or the file."},
	{name: "exit", run: (*Runner).quit, steers: true, meta: true,
		help: "The same as quit."},
}

func (c *command) printUsage(w *text.Writer) {
	w.Printf("%s", c.name)
	for _, id := range c.params {
		info, opening, equals, closing := &params[id], "", "", ""
		if info.optional {
			opening, closing = "[", "]"
		}
		if info.key != "" && info.label != "" {
			equals = "="
		}
		w.Printf(" %s%s%s%s%s", opening, info.key, equals, info.label, closing)
	}
}

func (r *Runner) help() error {
	if !r.has(argTopic) {
		for i := range r.commands {
			summary, _, _ := cut(r.commands[i].help, '\n')
			r.out.Printf("%-11s %s\n", r.commands[i].name, summary)
		}
		r.out.Printf("\"! COMMAND\" passes only if the command is refused. \"help COMMAND\" says more.\n")
		return nil
	}
	c, err := r.findCommand(r.word(argTopic))
	if err != nil {
		return errMissing
	}
	c.printUsage(&r.out)
	r.out.Printf("\n%s\n", c.help)
	return nil
}
