package bench

import (
	"context"
	_ "embed"
	"os"
	"runtime"
	"slices"

	"pathcopy/internal/host/archive"
	"pathcopy/internal/host/linuxexec"
)

//go:embed guest/guest.c
var guestSource []byte

// runHeadline runs the suites core and program. All the sides stay up, and one works at a time.
func (r *runner) runHeadline(ctx context.Context, rounds int) error {
	stages, wanted := schedule(), r.wanted()
	var sides []system
	for i, s := range stages {
		stages[i] = s.narrow(wanted)
		for _, m := range r.withOther(slices.Concat(stages[i].turns(0)...)) {
			if !slices.Contains(sides, m.System) {
				sides = append(sides, m.System)
			}
		}
	}
	var guest string
	if slices.ContainsFunc(sides, func(side system) bool { return side != inKernel }) {
		var err error
		if guest, err = r.compile(ctx, "guest", guestSource); err != nil {
			return err
		}
	}
	workers, err := r.hire(ctx, sides, func(side system) process { return r.headlineProcess(side, guest) })
	if err != nil {
		return err
	}
	defer workers.stop()
	for round := range rounds {
		r.beginRound(round, rounds, "core and program")
		for _, s := range stages {
			for _, turn := range s.turns(round) {
				r.results.nextTurn()
				for _, m := range r.withOther(turn) {
					if err := workers[m.System].ask(s.request(m)); err != nil {
						return err
					}
				}
			}
		}
	}
	return nil
}

// withOther gives the build in Versus a burst beside each of the program's.
func (r *runner) withOther(t trial) (both trial) {
	for _, m := range t {
		switch twin := (measure{other, m.Name}); {
		case m.System != program || r.Versus == nil:
			both = append(both, m)
		case r.results.turn%2 == 0:
			both = append(both, m, twin)
		default:
			both = append(both, twin, m)
		}
	}
	return both
}

// wanted tells which bursts the plan's suites, rows and sides call for.
func (p *Plan) wanted() func(measure) bool {
	present := map[system]bool{
		inKernel: p.has("core"),
		program:  p.has("program"),
		linux:    p.NeedsLinux(),
		host:     runtime.GOOS == "linux" && runtime.GOARCH == "amd64",
	}
	if p.Rows == nil && p.has("program") {
		return func(m measure) bool { return present[m.System] }
	}
	needed := map[measure]bool{}
	for _, row := range p.chosenRows() {
		for _, m := range []measure{row.first, row.second, row.onHost()} {
			needed[m.source()] = true
		}
	}
	return func(m measure) bool {
		unshown := m.System == inKernel || m.System == linux && m.operation() == "Fork" // but for the chart and benchstat
		return present[m.System] && (needed[m] || p.Rows == nil && unshown)
	}
}

// chosenRows lists the rows of the suites core and program that the plan asks for.
func (p *Plan) chosenRows() (rows []row) {
	for _, s := range slices.Concat(headlineSections, []section{ownSection, {rows: []row{eagerRow}}}) {
		for _, row := range s.rows {
			suite := map[system]string{inKernel: "core", program: "program"}[row.first.System]
			if p.has(suite) && (p.Rows == nil || p.Rows.MatchString(row.title) || p.Rows.MatchString(row.first.Name)) {
				rows = append(rows, row)
			}
		}
	}
	return rows
}

func (r *runner) headlineProcess(side system, guest string) process {
	switch side {
	case inKernel:
		return r.suiteProcess(r.Machine, "core")
	case host:
		return r.hostProcess(guest, "host")
	case other:
		return r.hostProcess(slices.Concat(r.Versus, []string{guest, "pathcopy"})...)
	case program:
		return func(ctx context.Context, input, output *os.File) error {
			session := linuxexec.Session{Files: [...]*os.File{input, output, output}}
			return r.runSession(ctx, r.Machine, &session, linuxexec.Request{Args: []string{guest, "pathcopy"}})
		}
	}
	return func(ctx context.Context, input, output *os.File) error {
		init, err := os.ReadFile(guest)
		if err != nil {
			return err
		}
		initramfs := archive.New()
		initramfs.Add("init", init)
		c := r.Machine
		c.Kernel, c.Initrd, c.CommandLine = r.Linux, initramfs.Bytes(), linuxSettings+" -- linux"
		return r.consoleProcess(c)(ctx, input, output)
	}
}
