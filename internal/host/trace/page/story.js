
// A step in words.

/** @param {Step} step */
const faultCount = (step) => sum((step.logs ?? []).map((log) => log.totals[Did.fault]));

/** The faults that the page has in full. @param {Step} step */
const faultsOf = (step) => (step.logs ?? []).flatMap((log) => log.events ?? []).flatMap((event) => event.fault ?? []);

/** @param {Fault} fault @param {string} subject */
function tellFault(fault, subject) {
  if (fault.refusal) return `${subject} faulted, and the handler refused it.`;
  /** @param {boolean} copied */
  const frames = (copied) => listed((fault.changes ?? []).filter((c) => (c.from !== c.to) === copied).map((c) => `the ${levelNames[c.level]}`));
  const deeds = [frames(true) && `copied ${frames(true)}`, frames(false) && `gave W back to ${frames(false)}, which nobody else points at`];
  return `${subject} faulted. The handler ${deeds.filter(Boolean).join(", and ") || "found it allowed already"}.`;
}

/** Counts some of a graph's frames by level. @param {Graph} graph @param {(node: Frames) => number} count */
function tally(graph, count) {
  const totals = [2, 1, 0].map((level) => ({ level, n: sum((graph.nodes ?? []).filter((node) => node.level === level).map(count)) }));
  return listed(totals.filter(({ n }) => n > 0).map(({ level, n }) => counted(n, levelNames[level], levelPlurals[level])));
}

/** @param {Graph} graph @param {(node: Frames) => number} count */
const framesIn = (graph, count) => sum((graph.nodes ?? []).map(count));

/**
 * Every number here is the counter's. The graph only adds what kind of frames they were,
 * and cannot if it also shows a churn's work, or lacks frames that came and went.
 * @param {Step} step @param {Graph} graph
 */
function tellChanges(step, graph) {
  const { faults = 0, copied = 0, allocated = 0, freed = 0 } = step.cost ?? {}, background = faultCount(step) - faults;
  /** @param {number} n @param {(node: Frames) => number} count */
  const frames = (n, count) => (background <= 0 && framesIn(graph, count) === n ? tally(graph, count) : counted(n, "frame"));
  const made = frames(copied || allocated, (node) => node.new ?? 0);
  const roots = new Set((graph.spaces ?? []).flatMap((space) => space.segments ?? []).map((segment) => segment.key));
  const flipped = (graph.edges ?? []).filter((edge) => edge.flipped);
  const cleared = flipped.every((e) => roots.has(e.from) && e.kind !== Kind.writable) ? sum(flipped.map((e) => e.entries)) : 0;
  const faulting = (step.logs ?? []).filter((log) => log.totals[Did.fault] > 0), others = faulting.filter((log) => log.cpu !== step.cpu);
  /** @param {Log[]} logs */
  const on = (logs) => ` on CPU ${listed(logs.map((log) => String(log.cpu)))}`;
  const where = background <= 0 && others.length > 0 ? on(faulting) : "";
  const own = background > 0 ? { ...step, logs: faulting.filter((log) => log.cpu === step.cpu) } : step;
  const alone = faults === 1 && faultsOf(own)[0];
  const sentences = [
    alone && tellFault(alone, where ? `A store${where}` : "The store"),
    !alone && faults > 0 && `${counted(faults, "fault")}${where}${copied > 0 ? ` copied ${made}` : ""}.`,
    faults === 0 && copied + allocated > 0 && `${copied > 0 ? "Copied" : "New"}: ${made}.`,
    cleared > 0 && `W was cleared in ${counted(cleared, "PDPT entry", "PDPT entries")}.`,
    freed > 0 && `Freed: ${frames(freed, (node) => (node.gone ? node.frames : 0))}.`,
    !alone && copied + allocated + freed === 0 && "No frame was copied or freed.",
    background > 0 && `Meanwhile a churn${others.length > 0 ? on(others) : ""} took ${counted(background, "fault")}, which the counters leave out.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** @param {Step} step @param {Step|undefined} drawn The step whose graph is shown. */
function tell(step, drawn) {
  const shown = !drawn ? "" : ` The tables are as ${drawn.dropped ? "the dropped commands" : drawn.act ? "an earlier step" : `line ${drawn.line}`} left them.`;
  if (!step.finished) return `The run stopped ${step.graph ? "after" : "during"} this command.${step.graph ? "" : shown}`;
  if (step.act) return tellAct(step.act, step) + (step.graph ? "" : shown);
  if (step.dropped) return `They ran, and are counted below, but their steps were dropped.${step.graph ? " These are the tables after the last." : shown}`;
  if (step.failed) return `Failed: ${step.error}`;
  if (step.meta) return `${step.cost ? "The counts are the sums over the whole loop." : "This line changes nothing."}${shown}`;
  if (step.error) return `Refused, as the script wants: ${step.error}`;
  return step.graph ? tellChanges(step, step.graph) : "";
}

/** The counters that a script can expect, and what to call one and several of each. */
const costWords = new Map([
  ["faults", ["fault", "faults"]],
  ["copied", ["frame copied", "frames copied"]],
  ["tables", ["table among them", "tables among them"]],
  ["allocated", ["allocated", "allocated"]],
  ["freed", ["freed", "freed"]],
  ["invlpg", ["invlpg", "invlpg"]],
  ["flushes", ["flush", "flushes"]],
  ["ipis", ["IPI", "IPIs"]],
  ["visited", ["table visited", "tables visited"]],
  ["pages", ["page", "pages"]],
]);

/** @param {Step} step @param {Step|undefined} drawn */
function showStep(step, drawn) {
  const rounds = (step.rounds ?? []).map((round) => `round ${decimal(BigInt(round.n))} of ${decimal(BigInt(round.of))}`);
  byID("step").className = classes((step.failed || !step.finished) && "failed", step.dropped && "dropped");
  byID("command").textContent = step.dropped ? `${counted(step.dropped, "command")} not recorded` : step.text;
  byID("where").textContent = step.dropped ? `up to line ${step.line}`
    : [...(step.act ? [actWhere(step.act)] : [`line ${step.line}`, `CPU ${step.cpu}`]), ...rounds].filter(Boolean).join(" · ");
  byID("story").textContent = tell(step, drawn);
  const omitted = step.omitted ? `\n… and ${counted(step.omitted, "more byte")}` : "";
  Object.assign(byID("printed"), { textContent: (step.printed ?? "").trimEnd() + omitted, hidden: !step.printed, scrollTop: 0 });
  /** @param {string} style @param {number} n @param {string[]} words */
  const chip = (style, n, words) => html("li", { class: style }, html("b", {}, decimal(n)), ` ${words[n === 1 ? 0 : 1]}`);
  const chips = [...costWords].flatMap(([key, words]) => (step.cost?.[key] ? chip(key, step.cost[key], words) : []));
  byID("costs").replaceChildren(...chips);
  byID("gauge").textContent = `${counted(drawn?.graph?.frames ?? 0, "frame")} in use`;
}
