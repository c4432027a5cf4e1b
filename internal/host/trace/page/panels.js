
// What stands beside the graph: the script, each CPU's events, and notices.

/**
 * @param {Line[]} lines @param {(text: string) => Child[]} style
 * @param {(line: number) => boolean} reached @param {(line: number) => void} goToLine
 */
function listLines(lines, style, reached, goToLine) {
  const items = lines.flatMap(({ number, text }, i, all) => {
    const item = html("li", { id: `line-${number}`, class: classes(reached(number) && "reached") },
      html("span", { class: "number" }, String(number)), html("code", {}, ...style(text)));
    if (reached(number)) item.addEventListener("click", () => goToLine(number));
    return number > (all[i - 1]?.number ?? 0) + 1 ? [html("li", { class: "skip" }, "⋮"), item] : item;
  });
  byID("script").replaceChildren(...items);
}

/** @param {Scenario} file @param {(line: number) => void} goToLine */
function showScript(file, goToLine) {
  const reached = new Set((file.steps ?? []).filter((step) => !step.dropped).map((step) => step.line));
  /** @param {string} text */
  const style = (text) => {
    const [, command, comment] = /^((?:[^#"]|"[^"]*")*)(.*)$/s.exec(text) ?? [];
    return [command.replace(/(?<=\S) +$/, " "), comment && html("i", {}, comment)];
  };
  listLines(file.script ?? [], style, (line) => reached.has(line), goToLine);
}

/** Brings a line into view. @param {number} line @param {boolean} current */
function markLine(line, current) {
  const list = byID("script"), item = document.getElementById(`line-${line}`);
  list.querySelector("[aria-current]")?.removeAttribute("aria-current");
  if (!item) return;
  if (current) item.setAttribute("aria-current", "step");
  const margin = 48, bottom = item.offsetTop + item.offsetHeight;
  list.scrollTop = Math.min(item.offsetTop - margin, Math.max(list.scrollTop, bottom + margin - list.clientHeight));
}

/** @param {string} name @param {Child[]} value */
const field = (name, ...value) => [html("dt", {}, name), html("dd", {}, ...value)];

/** @param {string} text */
const code = (text) => html("code", {}, text);

/** @param {string} text */
const remark = (text) => html("small", {}, ` ${text}`);

/** @param {number} total @param {number} shown */
const inAll = (total, shown) => [`${decimal(total)} in all`, shown < total && remark(`(${decimal(total - shown)} dropped)`)];

/** @param {CPUEvent} event @param {Fault} fault */
function faultFields(event, fault) {
  const changes = (fault.changes ?? []).flatMap(({ level, from, to }) =>
    field(levelNames[level], code(from === to ? hex(from) : `${hex(from)} → ${hex(to)}`), remark(from === to ? "given W" : "copied")));
  return html("dl", { class: "fault" },
    ...field("Page fault", code(hex(event.address))),
    ...field("error code", code(hex(fault.errorCode)), remark(fault.meaning)),
    ...field("instruction", code(fault.instruction)),
    ...field("at", code(fault.rip), remark(fault.function)),
    ...changes,
    ...(fault.refusal ? field("refused", fault.refusal) : []));
}

/** @param {Log} log @param {Graph|undefined} graph */
function logFields(log, graph) {
  const { totals } = log;
  /** @param {number} kind */
  const kept = (kind) => (log.events ?? []).filter((event) => event.kind === kind);
  const faults = kept(Did.fault).slice(0, totals[Did.fault] > 2 ? 1 : 2);
  /** @param {number} kind @param {string} name @param {() => Child[]} value */
  const row = (kind, name, value) => (totals[kind] > 0 ? field(name, ...value()) : []);
  const space = totals[Did.switch] === 1 && graph?.spaces?.find((s) => s.pml4 * 4096 === kept(Did.switch)[0]?.address);
  const targets = [...new Set(kept(Did.interrupt).map((event) => `CPU ${event.address}`))];
  return [
    ...faults.map((event) => faultFields(event, /** @type {Fault} */ (event.fault))),
    html("dl", {},
      ...(faults.length < totals[Did.fault] ? field("Faults", ...inAll(totals[Did.fault], faults.length)) : []),
      ...row(Did.switch, "Switched", () => [space ? `to ${spaceName(space)}` : `space ${counted(totals[Did.switch], "time")}`]),
      ...row(Did.interrupt, "Sent", () => [counted(totals[Did.interrupt], "shootdown IPI"), targets.length > 0 && remark(`to ${listed(targets)}`)]),
      ...row(Did.flush, "Flushed", () => ["the whole TLB", totals[Did.flush] > 1 && remark(counted(totals[Did.flush], "time"))]),
      ...row(Did.invlpg, "invlpg", () => invalidations(totals[Did.invlpg], kept(Did.invlpg)))),
  ];
}

/** Lists pages, with neighbours as one range. @param {number} total @param {CPUEvent[]} kept */
function invalidations(total, kept) {
  /** @type {number[][]} */
  const runs = [];
  for (const { address } of kept) {
    const run = runs.at(-1);
    if (run && address === run[1] + 4096) run[1] = address;
    else runs.push([address, address]);
  }
  const pages = runs.map(([first, last]) => (first === last ? hex(first) : `${hex(first)}…${hex(last)}`)).join(" ");
  return total === 1 && pages ? [code(pages)] : [...inAll(total, kept.length), html("div", {}, code(pages))];
}

/** @param {Scenario} file @param {Step} step @param {Graph|undefined} graph */
function showCPUs(file, step, graph) {
  const logs = step.logs ?? [];
  const quiet = [...Array(file.cpus).keys()].filter((cpu) => !logs.some((log) => log.cpu === cpu));
  const nothing = step.finished || logs.length > 0 ? "no fault, no invalidation" : "no events arrived";
  byID("happened").textContent = step.act ? "In this step" : "On each CPU";
  byID("cpus").replaceChildren(
    ...(step.act ? actFields(step.act) : []),
    ...logs.map((log) => html("article", {},
      html("h3", {}, `CPU ${log.cpu}`, !step.dropped && !step.act && log.cpu === step.cpu && remark("ran the command")), ...logFields(log, graph))),
    ...(quiet.length > 0 ? [html("article", {}, html("h3", {}, `CPU ${quiet.join(", ")}`, remark(nothing)))] : []));
}

/** @param {Trace} trace @param {Scenario|undefined} file */
function showNotices(trace, file) {
  const steps = file?.steps ?? [], dropped = sum(steps.map((step) => step.dropped ?? 0)), failure = steps.find((step) => step.failed);
  /** @type {[unknown, string, string][]} */
  const notices = [
    [trace.stopped, "bad", `The run stopped early: ${trace.stopped}`],
    [file?.verdict === "failed", "bad", failure ? `This scenario failed at line ${failure.line}: ${failure.error}` : `This scenario failed: ${file?.why}`],
    [file?.verdict === "unfinished" && file.program, "", "Whatever the program did after the last step is not counted."],
    [file?.verdict === "unfinished" && !file.program && steps.at(-1)?.finished, "", "Any commands after the last step were dropped, and are not counted."],
    [file?.verdict === "skipped", "", `The rest of this scenario was skipped: it ${file?.why}.`],
    [dropped, "", `Steps were dropped to keep the trace small: ${counted(dropped, "command")} ran unrecorded.`],
    ...programNotices(file),
  ];
  byID("notices").replaceChildren(...notices.filter(([holds]) => holds).map(([, style, text]) => html("p", { class: style }, text)));
}
