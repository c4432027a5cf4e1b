package traces

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pathcopy/internal/wire/tracelog"
	. "pathcopy/tests/internal/harness"
)

// TestTracePage looks at pages as a person would, in one browser.
func TestTracePage(t *testing.T) {
	t.Parallel()
	tour := filepath.Join(t.TempDir(), "tour.html")
	RunTool(t, "run", "-trace", tour).Want(t, 0)
	recorded, _ := readPage(t, tour)
	for _, f := range recorded.Files {
		checkAgainstCounters(t, f)
	}
	b := openBrowser(t)
	for _, test := range []struct {
		name string
		run  func(*testing.T, *browser, string)
	}{
		{"three pages", pageShowsThreePages},
		{"stepping", pageSteps},
		{"layout", pageIsLaidOut},
		{"small screens", pageFitsSmallScreens},
		{"one set of numbers", pageAgreesWithTheCounters},
		{"printed", pageShowsWhatWasPrinted},
		{"a program", pageShowsAProgram},
		{"hostile names", pageKeepsNamesAsText},
		{"dropped and unfinished", pageSaysWhatIsMissing},
	} {
		t.Run(test.name, func(t *testing.T) {
			b.t, b.complaints = t, nil
			test.run(t, b, tour)
			if len(b.complaints) > 0 || len(b.requests) != 1 {
				t.Errorf("want no errors and the page fetched alone, got %q and %q", b.complaints, b.requests)
			}
		})
	}
}

// stepTo presses the right arrow until the page shows a command.
func (b *browser) stepTo(command string) {
	b.t.Helper()
	for at := ""; !strings.HasPrefix(b.texts("#command")[0], command); b.press("ArrowRight") {
		if at == b.texts("#position")[0] {
			b.t.Fatalf("no step is %q", command)
		}
		at = b.texts("#position")[0]
	}
}

// holds fails the test unless a selector matches just the texts, in any order.
func (b *browser) holds(selector string, want ...string) {
	b.t.Helper()
	got := b.texts(selector)
	slices.Sort(got)
	if !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		b.t.Errorf("want %q in %s, got %q", want, selector, got)
	}
}

func pageShowsThreePages(t *testing.T, b *browser, tour string) {
	b.open(tour, "")
	b.stepTo("fill live")
	b.shows("#cpus", "262,144 in all", "262,143 dropped")

	b.stepTo("snapshot live snap")
	b.shows("#story", "W was cleared in 1 PDPT entry", "No frame was copied")
	b.holds("#graph .card:has(.hatch) .title", "directory", "512 tables", "262,144 pages")
	b.holds("#graph .segment .badge", "W→RO", "RO")

	b.stepTo("write live 0x1234000 42")
	b.shows("#story", "copied the directory, the table and the page")
	b.shows("#script [aria-current]", "write live 0x1234000 42")
	b.holds("#graph .card.new .title", "directory", "table", "page")
	b.holds("#graph .card .tag", "COPIED", "COPIED", "COPIED", "ORIGINAL", "ORIGINAL", "ORIGINAL")
	b.holds("#graph .card:has(.hatch) .title", "511 tables", "511 pages", "261,632 pages")
	b.holds("#graph .card.shared .status", "shared · count 2", "shared · count 2")
	b.holds("#graph .row.on-path", "PDPT entry 1RO→W", "entry 9W", "entry 52W")
	b.holds("#graph .row:has(.blocked) .entry", "261,632 entries")
	b.shows("#graph .new .detail", "[0x1234000] = 42")
	b.shows("#graph .private:not(.new) .detail", "[0x1234000] = 5660")
	b.shows("#cpus .fault", "0x41234000", "0x3 present, write, kernel", "MOVQ", "trap.store")
	b.shows("#cpus dl:not(.fault)", "invlpg0x41234000")

	b.stepTo("drop snap")
	b.shows("#story", "Freed: 1 directory, 2 tables and 3 pages")
	b.holds("#graph .segment.gone .title", "snap")
}

func pageSteps(t *testing.T, b *browser, tour string) {
	recorded, _ := readPage(t, tour)
	at := func(file, step int) {
		t.Helper()
		var fragment string
		b.eval("location.hash", &fragment)
		if want := fmt.Sprintf("#file=%d&step=%d", file, step); fragment != want {
			t.Errorf("want %s, got %s", want, fragment)
		}
		b.holds("#command", recorded.Files[file-1].Steps[step-1].Text)
	}
	last := len(recorded.Files[1].Steps)
	b.open(tour, "file=2&step=3")
	at(2, 3)
	for _, move := range []struct {
		key, button string
		file, step  int
	}{
		{"ArrowRight", "", 2, 4}, {"ArrowLeft", "", 2, 3}, {"End", "", 2, last}, {"ArrowRight", "", 2, last},
		{"Home", "", 2, 1}, {"ArrowLeft", "", 2, 1}, {"", "#next", 2, 2}, {"", "#last", 2, last}, {"", "#back", 2, last - 1},
		{"", "#first", 2, 1}, {"", fmt.Sprint("#line-", recorded.Files[1].Steps[2].Line), 2, 3}, {"]", "", 3, 1}, {"[", "", 2, 1},
	} {
		if move.key != "" {
			b.press(move.key)
		} else {
			b.click(move.button)
		}
		at(move.file, move.step)
	}
	b.eval(`new Promise((done) => { addEventListener("hashchange", () => done()); location.hash = "file=1&step=2" })`, nil)
	at(1, 2)
	b.open(tour, "file=-4&step=nonsense")
	b.shows("#position", "step 1 of")
}

// layoutFaults visits every step forwards and backwards, and lists what is amiss.
const layoutFaults = `(() => {
	const faults = [], graph = document.getElementById("graph");
	const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
	const within = (a, b) => a.left >= b.left && a.right <= b.right && a.top >= b.top && a.bottom <= b.bottom;
	const box = (e) => e.getBoundingClientRect();
	trace.files.forEach((file, f) => {
		const pictures = (file.steps ?? []).map((step, s) => {
			show(f, s);
			const fault = (what) => faults.push(file.name + ":" + step.line + ": " + what);
			const cards = [...graph.querySelectorAll(".card")].map((card) => ({ card, sheet: box([...card.querySelectorAll(".sheet")].at(-1)) }));
			if (/NaN|undefined/.test(graph.innerHTML + document.getElementById("columns").textContent)) fault("a value is missing");
			cards.forEach(({ card, sheet }, i) => {
				if (!within(sheet, box(graph))) fault("a card is outside the picture");
				if (cards.slice(0, i).some((other) => overlap(sheet, other.sheet))) fault("two cards overlap");
				for (const text of card.querySelectorAll(":scope > text, .row text")) {
					if (!within(box(text), sheet)) fault(text.textContent + " sticks out");
				}
				const aside = card.querySelector(".aside");
				if (aside && overlap(box(aside), box(card.querySelector(".title")))) fault(aside.textContent + " is covered");
			});
			return graph.innerHTML;
		});
		pictures.map((_, s) => s).reverse().forEach((s) => {
			show(f, s);
			if (graph.innerHTML !== pictures[s]) faults.push(file.name + ": step " + (s + 1) + " differs on the way back");
		});
	});
	return faults;
})()`

func (b *browser) checkLayout() {
	b.t.Helper()
	var faults []string
	b.eval(layoutFaults, &faults)
	if len(faults) > 0 {
		b.t.Errorf("%d faults of layout, such as %q", len(faults), faults[:min(5, len(faults))])
	}
}

func pageIsLaidOut(t *testing.T, b *browser, tour string) {
	b.open(tour, "")
	b.checkLayout()
}

// outOfView visits every step, and lists what a reader would have to scroll to or could not read.
const outOfView = `(() => {
	const faults = [], box = (e) => e.getBoundingClientRect(), screen = new DOMRect(0, 0, innerWidth, innerHeight);
	const within = (a, b) => a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
	trace.files.forEach((file, f) => (file.steps ?? []).forEach((step, s) => {
		show(f, s);
		const fault = (what) => faults.push(file.name + ":" + step.line + ": " + what);
		for (const id of ["step", "canvas", "legend", "script", "cpus"]) {
			if (!within(box(byID(id)), screen) || box(byID(id)).height < 20) fault(id + " is off the screen");
		}
		const line = document.querySelector("#script [aria-current]");
		if (line && !within(box(line), box(byID("script")))) fault("its line is out of view");
		for (const edge of (step.graph?.edges ?? []).filter((edge) => edge.onPath)) {
			for (const key of [edge.from, edge.to]) {
				if (!within(box(document.querySelector('[data-key="' + key + '"]')), box(byID("canvas")))) fault("its path is out of view");
			}
		}
		const scale = box(byID("graph")).width / WIDTH;
		if (scale < 0.7) fault("the picture is shrunk to " + scale.toFixed(2));
	}));
	return faults;
})()`

func pageFitsSmallScreens(t *testing.T, b *browser, tour string) {
	defer b.call("Emulation.clearDeviceMetricsOverride", nil)
	for _, size := range [][2]int{{1366, 660}, {1024, 768}} {
		b.call("Emulation.setDeviceMetricsOverride", nil, "width", size[0], "height", size[1], "deviceScaleFactor", 1, "mobile", false)
		b.open(tour, "")
		var faults []string
		b.eval(outOfView, &faults)
		if len(faults) > 0 {
			t.Errorf("at %v, %d faults: %q", size, len(faults), faults[:min(8, len(faults))])
		}
	}
}

// disagreements lists the steps whose sentence gives another number of faults than the counter beside it.
const disagreements = `trace.files.flatMap((file, f) => (file.steps ?? []).flatMap((step, s) => {
	show(f, s);
	const story = byID("story").textContent.replace(/Meanwhile.*/, ""), counter = document.querySelector("#costs .faults b")?.textContent ?? "0";
	const told = /(\d[\d,]*) faults?\b/.exec(story)?.[1] ?? (story.includes("faulted") ? "1" : "0");
	return step.meta || step.dropped || step.error || told === counter ? [] : file.name + ":" + step.line + ": " + counter + ", but " + story;
}))`

func pageAgreesWithTheCounters(t *testing.T, b *browser, tour string) {
	// The program's read has the kernel call the fault handler, with no trap.
	dir := t.TempDir()
	WriteFile(t, filepath.Join(dir, "a.c"), "#include <fcntl.h>\n#include <unistd.h>\nchar page[1 << 16];\n"+
		`int main(void) { return read(open("/dev/zero", O_RDONLY), page, sizeof page) != sizeof page; }`)
	RunIn(t, dir, nil, "gcc", "-static", "-o", "a", "a.c").Want(t, 0)
	WriteFile(t, filepath.Join(dir, "a.cow"), "exec a\nexpect status=0\n")
	RunIn(t, dir, nil, ToolPath, "run", "a.cow", "-trace", "a.html").Want(t, 0)
	for _, page := range []string{tour, filepath.Join(dir, "a.html")} {
		b.open(page, "")
		var wrong []string
		b.eval(disagreements, &wrong)
		if len(wrong) > 0 {
			t.Errorf("%d steps disagree, such as %q", len(wrong), wrong[0])
		}
	}
	recorded, _ := readPage(t, filepath.Join(dir, "a.html"))
	steps := recorded.Files[0].Steps
	step, onCPUs := steps[slices.Index(stepTexts(recorded.Files[0]), "exec a")], uint64(0)
	for _, l := range step.Logs {
		onCPUs += l.Totals[tracelog.Fault]
	}
	if onCPUs == 0 || onCPUs != step.Cost["faults"] {
		t.Errorf("the CPUs have %d faults, and the counter %d", onCPUs, step.Cost["faults"])
	}
}

func pageShowsWhatWasPrinted(t *testing.T, b *browser, _ string) {
	r, page := traceRun(t, "out.html", "segment a\nwrite a 8 42\nread a 8\nwalk a 8\nsegment b\nfill b 0 16M 1 stride=8K\ndiff a b\n")
	r.Want(t, 0)
	b.open(page, "")
	b.stepTo("read a 8")
	b.holds("#printed", "a[0x8] = 42 (0x2a)")
	b.stepTo("walk")
	b.shows("#printed", "a[0x8] is at 0x40000008 in main\n     PML4[  0] -> PDPT", "table[  0] -> page")
	b.stepTo("segment b")
	b.holds("#printed:not([hidden])")
	b.stepTo("diff")
	b.shows("#printed", "0x0\n0x2000\n", " more bytes")
}

func pageKeepsNamesAsText(t *testing.T, b *browser, _ string) {
	names := []string{
		`</script><script>hit()</script>`, `<img/><svg>`, `<!--<script>`, `]]></svg><hr>&amp;'`,
		`{{script}}`, `__proto__`, "${hit()}\u202e\\", strings.Repeat("漢", 80),
	}
	var script strings.Builder
	for i, name := range names {
		fmt.Fprintf(&script, "%s %s # \"%s\n", []string{"segment", "space"}[i%2], name, name)
	}
	dir := t.TempDir()
	file, page := WriteFile(t, filepath.Join(dir, `"><img src=x onerror=hit()>.cow`), script.String()+"drop <hr>\n"), filepath.Join(dir, "out.html")
	RunTool(t, "run", file, "-trace", page).Want(t, 1)

	b.open(page, "")
	for _, name := range names {
		b.shows("#command", name)
		b.shows("#script [aria-current] i", name)
		b.shows("#graph", name)
		b.press("ArrowRight")
	}
	b.shows("#files", file)
	b.shows("#story, #notices", `Failed: missing: there is no segment or space "<hr>"`, "failed at line 9")
	var markup int
	b.eval(`document.querySelectorAll("img, hr, script").length`, &markup)
	if markup != 2 {
		t.Errorf("want the page's own two scripts and no markup from names, got %d elements", markup)
	}
	b.checkLayout()
}

func pageSaysWhatIsMissing(t *testing.T, b *browser, _ string) {
	script := "segment a size=64G\nfill a 0 64G 0xffffffffffffffff stride=3G\nrepeat 50\nwrite a 63G 0xfffffffffffffffe\nend\n"
	for i := range 12 {
		script += fmt.Sprintf("snapshot a s%d\nwrite a %dG 1\n", i, 3*i)
	}
	r, page := traceRun(t, "out.html", script+"merge\n", "-kernel", kernelThatCrashesIn(t, mergeFunction))
	r.Want(t, 3)
	b.open(page, "")
	b.shows("#notices", "The run stopped early", "invalid opcode", "46 commands ran unrecorded")
	b.stepTo("46 commands not recorded")
	b.press("ArrowRight")
	b.shows("#where", "round 50 of 50")
	b.press("End")
	b.shows("#step", "merge", "The run stopped during this command")
	b.shows("#graph .segment .title", "s0", "5 segments", "s11")
	b.checkLayout()
}
