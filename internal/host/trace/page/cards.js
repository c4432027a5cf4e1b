
// What each card says.

/** @typedef {{title: string, aside: string, status: string, detail: string, tag: string, style: string}} Face */

const sharingWords = {
  private: "private",
  shared: "shared",
  "shared-above": "shared via parent",
  "shared-live": "shared live",
  blank: "immortal, shared by all",
  mixed: "unlike: too many to draw",
};

/** @param {Frames} node */
const extent = (node) => `${size(node.low)} – ${size(node.high + span(node.level))}`;

/** The third line of a card of pages: a word of one, or where several lie. @param {Frames} node */
function pageDetail(node) {
  if (node.level !== Level.page || node.sharing === "blank") return "";
  if (!node.word) return `in ${extent(node)}`;
  return `[${hex(node.wordAt ?? 0)}] = ${node.word}`;
}

/** A single page of a program's: what the step stores there, or else where it lies. @param {Frames} node @param {Act} act @param {Step} step */
function programPageDetail(node, act, step) {
  const change = faultsOf(step)[0]?.changes?.find((c) => c.level === Level.page);
  const stored = act.kind === Action.store && (node.first === change?.from || node.first === change?.to);
  const place = act.variable ?? act.mapping ?? "";
  return !stored ? `at ${hex(node.low)}` : place.length > 30 ? `${place.slice(0, 29)}…` : place;
}

/** @param {Frames} node @param {Step} step The one that made the graph. */
function nodeTag(node, step) {
  if (node.gone) return step.act ? "released" : "freed";
  const word = (step.act ? step.act.kind === Action.store : step.cost?.copied || faultCount(step)) ? "copied" : "new";
  if (node.new) return node.new < node.frames ? `${decimal(node.new)} ${word}` : word;
  const changes = faultCount(step) <= 2 ? faultsOf(step).flatMap((fault) => fault.changes ?? []) : [];
  const change = node.frames === 1 && changes.find((c) => c.from === node.first);
  if (!change) return "";
  return change.to === change.from ? "taken over" : "original";
}

/** @param {Frames} node @param {Step} step @returns {Face} */
function nodeFace(node, step) {
  const name = levelNames[node.level], blank = node.sharing === "blank", tag = nodeTag(node, step);
  const face = {
    title: counted(node.frames, name, levelPlurals[node.level]),
    aside: node.level === Level.table && !node.gone ? extent(node) : "",
    status: sharingWords[node.sharing],
    detail: pageDetail(node),
    tag,
    style: classes(node.gone ? "gone" : node.sharing, node.new && "new"),
  };
  if (node.frames === 1 && node.first) {
    face.title = blank ? `zero ${name}` : name;
    face.aside = blank ? "" : `frame ${hex(node.first)}`;
  }
  if (step.act && node.word) face.detail = programPageDetail(node, step.act, step);
  if (node.gone) face.status = step.act ? "no space here has it" : "count fell to 0";
  else if (!blank && node.sharing !== "mixed") face.status += ` · count ${decimal(node.count)}`;
  return face;
}

/** @param {Segment} segment @returns {Face} */
function segmentFace(segment) {
  const face = { title: segment.name, aside: "", detail: "", tag: segment.gone ? "dropped" : "", style: classes("segment", segment.gone && "gone") };
  if (segment.segments > 1) {
    return { ...face, title: `${decimal(segment.segments)} segments`, status: "folded, here or in later spaces" };
  }
  if (segment.holds) return { ...face, title: segment.holds, status: `${size(segment.size)} at ${hex(segment.address)}` };
  const note = segment.readOnly ? " · no authority" : segment.liveView ? " · live view" : "";
  return { ...face, status: `${size(segment.size)} at ${size(segment.address)}${note}` };
}

/** Names the entries of an edge. @param {Card} from @param {Edge} edge */
function rowLabel(from, edge) {
  const { segment, node } = from;
  if (segment) {
    if (edge.entries > 1 || segment.segments > 1) return counted(edge.entries, "PDPT entry", "PDPT entries");
    return `PDPT entry ${(segment.address / span(Level.directory) + edge.low) % 512}`;
  }
  if (node?.frames !== 1 || edge.entries !== edge.high - edge.low + 1 || edge.entries === 512) {
    return counted(edge.entries, "entry", "entries");
  }
  return edge.entries === 1 ? `entry ${edge.low}` : `entries ${edge.low}–${edge.high}`;
}

/** @param {Edge} edge */
function edgeStyle(edge) {
  if (edge.gone) return "gone";
  return edge.blocked ? "blocked" : ["writable", "read-only", "protected"][edge.kind];
}

/** @param {Edge} edge */
function badgeText(edge) {
  const now = ["W", "RO", "PROT"][edge.kind];
  if (!edge.flipped || edge.kind === Kind.protected) return now;
  return edge.kind === Kind.writable ? "RO→W" : "W→RO";
}
