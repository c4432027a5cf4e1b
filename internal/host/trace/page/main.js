
// Moving through the trace. The place is kept in the URL, as #file=1&step=7.

/** @type {Trace} */
const trace = JSON.parse(byID("data").textContent ?? "");

/** What is on the page. file and step count from 0. */
const view = {
  file: -1,
  step: 0,
  plan: /** @type {Plan|undefined} */ (undefined),
  picture: /** @type {Picture|undefined} */ (undefined),
  animation: 0,
};

const fileMenu = /** @type {HTMLSelectElement} */ (byID("files"));
const slider = /** @type {HTMLInputElement} */ (byID("slider"));

/** @param {number} n @param {number} count */
const clamp = (n, count) => Math.max(0, Math.min(n, count - 1));

const currentSteps = () => trace.files[view.file]?.steps ?? [];

/** Draws a picture, with its cards sliding from where they are. @param {Picture} to @param {Step} step */
function slideTo(to, step) {
  const from = view.picture, start = performance.now(), duration = 220;
  const still = !from || from.graph === to.graph || matchMedia("(prefers-reduced-motion: reduce)").matches;
  cancelAnimationFrame(view.animation);
  const frame = () => {
    const part = still ? 1 : Math.min(1, (performance.now() - start) / duration);
    view.picture = from && part < 1 ? between(from, to, 1 - (1 - part) ** 3) : to;
    drawPicture(view.picture, step);
    if (part < 1) view.animation = requestAnimationFrame(frame);
  };
  frame();
  fit(to);
}

/** @param {number} index */
function openFile(index) {
  const file = trace.files.at(index);
  Object.assign(view, { file: index, picture: undefined, plan: file && planFile(file) });
  fileMenu.selectedIndex = index;
  byID("canvas").scrollTop = 0;
  showNotices(trace, file);
  if (!file) return;
  document.title = `${file.name} · pathcopy trace`;
  byID("listed").style.textTransform = file.program ? "none" : "";
  showScript(file, goToLine);
}

/** @param {number} count */
function showPosition(count) {
  Object.assign(slider, { max: count, value: view.step + 1 });
  byID("position").textContent = count > 0 ? `step ${view.step + 1} of ${count}` : "no steps";
  for (const id of ["first", "back"]) byID(id).setAttribute("aria-disabled", String(view.step === 0));
  for (const id of ["next", "last"]) byID(id).setAttribute("aria-disabled", String(view.step >= count - 1));
  byID("columns").hidden = count === 0;
}

/** @param {number} fileIndex @param {number} stepIndex */
function show(fileIndex, stepIndex) {
  const index = clamp(fileIndex, trace.files.length);
  if (index !== view.file) openFile(index);
  const steps = currentSteps();
  view.step = clamp(stepIndex, steps.length);
  showPosition(steps.length);
  const step = steps.at(view.step);
  if (!step || !view.plan) return;
  const drawn = steps.slice(0, view.step + 1).findLast((s) => s.graph);
  showStep(step, drawn);
  showCPUs(trace.files[index], step, drawn?.graph);
  slideTo(layOut((drawn && graphToDraw(drawn)) ?? { frames: 0 }, view.plan, drawn ? cardsOfStore(drawn) : []), drawn ?? step);
  if (trace.files[index].program) showSource(trace.files[index], view.step, go);
  else markLine(step.line, !step.dropped);
}

/** @param {number} step */
function go(step, file = view.file) {
  show(file, step);
  history.replaceState(null, "", `#file=${view.file + 1}&step=${view.step + 1}`);
}

/** Goes to the next time that a line runs, or else the first. @param {number} line */
function goToLine(line) {
  const runs = currentSteps().flatMap((step, i) => (step.line === line && !step.dropped ? i : []));
  go(runs.find((i) => i > view.step) ?? runs[0]);
}

/** @param {number} by */
function goToFile(by) {
  if (trace.files[view.file + by]) go(0, view.file + by);
}

function followURL() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  if (fragment.has("panels")) byID("panels").hidden = fragment.get("panels") === "off";
  /** @param {string} name */
  const index = (name) => (parseInt(fragment.get(name) ?? "", 10) || 1) - 1;
  show(index("file"), index("step"));
}

const moves = { first: () => go(0), back: () => go(view.step - 1), next: () => go(view.step + 1), last: () => go(Infinity) };

const keys = new Map([
  ["Home", moves.first], ["ArrowLeft", moves.back], ["k", moves.back],
  ["End", moves.last], ["ArrowRight", moves.next], ["j", moves.next],
  ["[", () => goToFile(-1)], ["]", () => goToFile(+1)],
]);

/** @param {KeyboardEvent} event */
function onKey(event) {
  const move = keys.get(event.key), shortcut = event.altKey || event.ctrlKey || event.metaKey;
  if (!move || (shortcut && !event.getModifierState("AltGraph"))) return;
  event.preventDefault();
  move();
}

const marks = { passed: "✓", skipped: "–", failed: "✗", unfinished: "✗" };
fileMenu.append(...trace.files.map((file) => html("option", {}, `${marks[file.verdict]} ${file.name}`)));
fileMenu.addEventListener("change", () => go(0, fileMenu.selectedIndex));
slider.addEventListener("input", () => go(slider.valueAsNumber - 1));
for (const [id, move] of Object.entries(moves)) byID(id).addEventListener("click", move);
addEventListener("keydown", onKey);
addEventListener("hashchange", followURL);
addEventListener("resize", () => show(view.file, view.step));
addEventListener("pointerover", singleOut);
drawLegend();
followURL();
