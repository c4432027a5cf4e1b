
// The steps of a Linux program: their words, and their source.

/** @param {string} path */
const baseName = (path) => path.slice(path.lastIndexOf("/") + 1);

/** @param {Call} call */
const callPlace = (call) => (call.file ? `${baseName(call.file)}:${call.line}` : (call.object ?? ""));

/** @param {Act} act */
function actWhere(act) {
  if (!act.process) return "";
  const call = act.own ?? act.calls?.find((each) => each.function) ?? act.calls?.[0];
  return [`process ${act.process}`, call && [call.function, callPlace(call)].filter(Boolean).join(" in ")].filter(Boolean).join(" · ");
}

/** Why faults have no steps of their own, in the order of the bits of tracelog.Reasons. */
const summedBecause = [
  "Faults are summed until a process forks or takes a snapshot.",
  "First reads of files' pages are summed.",
  "After a process's first stores, the rest are summed.",
  "The trace is full, so the rest of the run is summed.",
];
const TOO_MANY_STORES = 4, TOO_MANY_ACTS = 8;

/** Who made a store. @param {Act} act @param {Fault} fault */
function storer(act, fault) {
  if (!(fault.errorCode & 4)) return `The kernel's store for process ${act.process}${act.call ? `, in ${act.call},` : ""}`;
  const inner = act.calls?.[0];
  const inLibrary = inner && act.own && !inner.file;
  return `Process ${act.process}'s store${inLibrary ? `, inside ${inner.function ?? inner.object},` : ""}`;
}

/** @param {Act} act @param {Step} step */
function tellAct(act, step) {
  const who = `Process ${act.process}`, n = act.number ?? 0, { faults = 0, copied = 0, freed = 0 } = step.cost ?? {};
  const fault = faultsOf(step)[0];
  if (act.kind === Action.store && faults === 1 && fault) return tellFault(fault, storer(act, fault));
  const deed = {
    [Action.fork]: `${who} made process ${n}. Both point at the same directories, and neither entry has W.`,
    [Action.vfork]: `${who} made process ${n}, which runs in the same space until it executes a program or ends.`,
    [Action.snapshot]: `${who} took snapshot ${n}. Both point at the same directories, and neither entry has W.`,
    [Action.rollback]: `${who} went back to snapshot ${n}.`,
    [Action.release]: `${who} let go of snapshot ${n}.`,
    [Action.execve]: `${who} left its memory for that of a new program.`,
    [Action.exit]: n & 0x7f ? `${who} was killed by signal ${n & 0x7f}.` : `${who} ended with status ${n >> 8}.`,
    [Action.print]: `${who} printed this.`,
    [Action.reads]: "Between the other steps, processes read pages of files that were not yet in their tables.",
  }[act.kind];
  return [
    deed,
    faults > 0 && `${counted(faults, "fault")}, and ${counted(copied, "frame")} copied.`,
    faults === 0 && act.kind !== Action.print && (copied > 0 ? `Copied: ${counted(copied, "frame")}.` : "No frame was copied."),
    freed > 0 && `Freed: ${counted(freed, "frame")}.`,
    act.kind === Action.summed && faults === 0 && copied > 0 && "A call such as mmap or mprotect copies shared tables before it changes them.",
    ...(act.kind === Action.summed ? summedBecause.filter((_, bit) => n & (1 << bit)) : []),
  ].filter(Boolean).join(" ");
}

/** What a step's process was doing, for the panel of events. @param {Act} act */
function actFields(act) {
  if (!act.process) return [];
  const calls = (act.calls ?? []).map((call) => html("div", {}, code(call.function ?? "?"), remark(callPlace(call))));
  return [html("article", { id: "act" }, html("h3", {}, `Process ${act.process}`, remark(act.name ?? "")),
    html("dl", {},
      ...(act.variable ? field("variable", code(act.variable)) : []),
      ...(act.mapping ? field("mapping", act.mapping) : []),
      ...(act.call ? field("system call", code(act.call)) : []),
      ...(calls.length > 0 ? field("calls", ...calls) : [])))];
}

/**
 * Lists a source file, or says why not. A step that has no line keeps the file of the one before.
 * @param {Scenario} file @param {number} index @param {(step: number) => void} go
 */
function showSource(file, index, go) {
  const steps = file.steps ?? [], own = steps[index].act?.own;
  const path = (steps.slice(0, index + 1).findLast((step) => step.act?.own) ?? steps.find((step) => step.act?.own))?.act?.own?.file;
  const lines = path && Object.hasOwn(file.sources ?? {}, path) ? file.sources?.[path] : undefined;
  byID("listed").textContent = path ? baseName(path) : "Source";
  if (!lines) {
    const why = path ? `The program was not shown ${path}. To see its text here, add -dir or -file.` : "No step has a source line.";
    byID("script").replaceChildren(html("li", { class: "skip" }, why));
    return;
  }
  /** @param {number} line */
  const runs = (line) => steps.flatMap((step, i) => (step.act?.own?.file === path && step.act?.own?.line === line ? i : []));
  const scrolled = byID("script").scrollTop;
  listLines(lines, (text) => [text], (line) => runs(line).length > 0, (line) => go(runs(line).find((i) => i > index) ?? runs(line)[0]));
  byID("script").scrollTop = scrolled;
  if (own) markLine(own.line ?? 0, true);
}

/**
 * A store is drawn with only the GiB that it lies in, of each space. A process has several, and the rest do not change.
 * @param {Step} step @returns {Graph|undefined}
 */
function graphToDraw({ act, graph }) {
  const path = graph?.edges?.filter((edge) => edge.onPath) ?? [];
  const stored = graph?.spaces?.flatMap((space) => space.segments ?? []).find((segment) => path.some((edge) => edge.from === segment.key));
  if (!act || !graph || !stored || stored.segments > 1) return graph;
  const spaces = (graph.spaces ?? []).map((space) => ({ ...space, segments: space.segments?.filter((s) => s.address === stored.address || s.segments > 1) }));
  const reached = new Set(spaces.flatMap((space) => space.segments ?? []).map((segment) => segment.key));
  for (const edge of graph.edges ?? []) if (reached.has(edge.from)) reached.add(edge.to);
  return { ...graph, spaces, nodes: graph.nodes?.filter((node) => reached.has(node.key)), edges: graph.edges?.filter((edge) => reached.has(edge.from)) };
}

/** The keys of the frames on the path of a program's store, and then of those that it copied. @param {Step} step */
function cardsOfStore(step) {
  if (step.act?.kind !== Action.store) return [];
  const { nodes = [], edges = [] } = step.graph ?? {}, changes = faultsOf(step)[0]?.changes ?? [];
  const originals = nodes.filter((node) => !node.gone && node.sharing !== "blank" && changes.some((change) => change.from === node.first));
  return [...edges.filter((edge) => edge.onPath).map((edge) => edge.to), ...originals.map((node) => node.key)];
}

/** @param {Scenario|undefined} file @returns {[unknown, string, string][]} */
function programNotices(file) {
  const acts = (file?.steps ?? []).flatMap((step) => step.act ?? []);
  /** @param {number} reason */
  const summed = (reason) => acts.some((act) => act.kind === Action.summed && (act.number ?? 0) & reason);
  const forked = acts.some((act) => act.kind === Action.fork || act.kind === Action.snapshot), full = summed(TOO_MANY_ACTS);
  return [
    [full || summed(TOO_MANY_STORES), "", `Steps were dropped to keep the trace small: ${full
      ? "the program's last step sums the rest of its run" : "only a process's first stores after each fork or snapshot are steps, and the rest are summed"}.`],
    [forked && !acts.some((act) => act.own), "", "No source lines were found. To get them, compile the program on the host with -g, and do not strip it."],
    [file?.program && file.verdict === "passed" && !forked && !full, "", "This program did not fork or take a snapshot, so none of its faults is a step of its own."],
  ];
}
