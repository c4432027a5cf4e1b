
// The graph and its legend, as SVG.

/** @param {string} style @param {number} x @param {number} y @param {string} words */
const label = (style, x, y, words) => svg("text", { class: style, x, y }, words);

/** A small label on a plate, which ends at right. @param {string} style @param {number} right @param {number} y @param {string} words */
function plate(style, right, y, words) {
  const width = Math.round(words.length * 7.6 + 12);
  return svg("g", { class: style },
    svg("rect", { x: right - width, y, width, height: 15, rx: 7.5 }),
    label("", right - width / 2, y + 11, words));
}

/** The outline of a card. One that is shared has a hatched edge. @param {string} style @param {number} width @param {number} height @param {boolean} many */
function outline(style, width, height, many) {
  const sheets = (many ? [6, 3, 0] : [0]).map((at) => svg("rect", { class: "sheet", x: at, y: at, width, height, rx: 5 }));
  const hatch = style.startsWith("shared") && svg("rect", { class: "hatch", x: 1, y: 1, width: 7, height: height - 2, rx: 3 });
  return [...sheets, hatch];
}

/** @param {Card} card @param {Edge} edge @param {number} i */
function drawRow(card, edge, i) {
  const y = card.head + i * ROW;
  return svg("g", { class: classes("row", edge.onPath && "on-path") },
    svg("rect", { x: 9, y, width: CARD - 11, height: ROW - 1, rx: 3 }),
    label("entry", 15, y + 14, rowLabel(card, edge)),
    plate(classes("badge", edgeStyle(edge), edge.flipped && "flipped"), CARD - 5, y + 2.5, badgeText(edge)));
}

/** @param {Card} card @param {Step} step */
function drawCard(card, step) {
  const face = card.node ? nodeFace(card.node, step) : segmentFace(/** @type {Segment} */ (card.segment));
  const many = (card.node?.frames ?? card.segment?.segments ?? 1) > 1;
  const tight = face.detail.length > 26 ? { textLength: CARD - 22, lengthAdjust: "spacingAndGlyphs" } : undefined;
  return svg("g", { class: `card ${face.style}`, "data-key": card.key, transform: `translate(${card.x} ${card.y})` },
    svg("title", {}, [face.title, face.aside, face.status, face.detail].filter(Boolean).join("\n")),
    ...outline(face.style, CARD, card.height, many),
    label("title", 15, 20, shorten(face.title, CARD - 24)),
    face.aside && label("aside", CARD - 8, 20, face.aside),
    isBlank(card) && zeroMark(CARD - 15, 15),
    label("status", 15, 36, face.status),
    face.detail && svg("text", { class: "detail", x: 15, y: 52, ...tight }, face.detail),
    ...card.rows.map((edge, i) => drawRow(card, edge, i)),
    face.tag && plate(classes("tag", card.node?.new ? "new" : face.style.includes("gone") ? "gone" : "other"), CARD - 8, -9, face.tag.toUpperCase()));
}

/** @param {string} style @param {number} x1 @param {number} y1 @param {number} x2 @param {number} y2 */
function arrow(style, x1, y1, x2, y2) {
  const end = x2 - 8, bend = (x1 + end) / 2, d = `M${x1} ${y1}C${bend} ${y1} ${bend} ${y2} ${end} ${y2}`;
  return svg("g", { class: `edge ${style}` },
    style.includes("on-path") && svg("path", { class: "halo", d }),
    svg("path", { class: "line", d }),
    svg("path", { class: "head", d: `M${end} ${y2 - 4}l8 4l-8 4z` }));
}

/** The mark that stands for the zeros of a level. @param {number} x @param {number} y */
const zeroMark = (x, y) => svg("g", { class: "zero" }, svg("circle", { cx: x, cy: y, r: 7 }), label("", x, y + 3.5, "0"));

/** @param {string} style @param {number} x @param {number} y */
const stub = (style, x, y) => svg("g", { class: `edge stub ${style}` }, svg("path", { class: "line", d: `M${x} ${y}h8` }), zeroMark(x + 15, y));

/** @param {Picture} picture @param {Edge} edge */
function drawEdge({ graph, cards }, edge) {
  const from = /** @type {Card} */ (cards.get(edge.from)), to = /** @type {Card} */ (cards.get(edge.to));
  const start = edge.gone ? middle(from) : from.y + from.head + (from.rows.indexOf(edge) + 0.5) * ROW;
  const pitch = Math.min(14, (to.height - 10) / to.inlets.length);
  const end = middle(to) + (to.inlets.indexOf(edge) - (to.inlets.length - 1) / 2) * pitch;
  const style = classes(edgeStyle(edge), edge.onPath && "on-path"), x = from.x + CARD;
  const drawn = isStub(graph, edge) ? stub(style, x, start) : arrow(style, x, start, to.x - 1, end);
  return fill(drawn, { "data-ends": `${edge.from} ${edge.to}` }, []);
}

/** Fades the edges that do not touch the card under the pointer. @param {Event} event */
function singleOut(event) {
  const key = /** @type {Element} */ (event.target).closest("[data-key]")?.getAttribute("data-key");
  for (const edge of document.querySelectorAll("[data-ends]")) {
    edge.classList.toggle("dim", !!key && !edge.matches(`[data-ends~="${key}"]`));
  }
}

/** A program's spaces have names that say what they are, and a script's cannot have a blank. @param {Space} space */
const spaceName = ({ name }) => (name.includes(" ") ? name : name ? `space ${name}` : "the kernel's own");

/** @param {Box} box */
function drawBox({ space, y, height }) {
  const cpus = [...Array(16).keys()].filter((cpu) => (space.cpus ?? 0) & (1 << cpu));
  const note = space.gone ? "DROPPED" : cpus.length > 3 ? `${cpus.length} CPUs` : cpus.length > 0 ? `CPU ${cpus.join(",")}` : "";
  const name = spaceName(space);
  return svg("g", { class: classes("space", space.gone && "gone") },
    svg("title", {}, `${name}\nCR3 = ${hex(space.pml4 * 4096)}`),
    svg("rect", { class: "box", x: SEGMENT_X - BOX_EDGE, y, width: CARD + 2 * BOX_EDGE, height, rx: 9 }),
    label("name", SEGMENT_X + 2, y + 19, shorten(name, CARD - (note ? note.length * 7.6 + 18 : 4))),
    note && plate(classes("tag", space.gone ? "gone" : "cpu"), SEGMENT_X + CARD, y + 7, note));
}

/** @param {Picture} picture @param {Step} step The one that made its graph. */
function drawPicture(picture, step) {
  const { graph, boxes, height } = picture, last = boxes.at(-1);
  const headings = ["Pages · 4K each", "Tables · map 2M", "Directories · map 1G", step.act?.kind === Action.store ? "Spaces · the store's GiB" : "Spaces and segments"];
  /** @param {Edge} edge */
  const depth = (edge) => (isStub(graph, edge) ? 2 : edge.onPath ? 1 : 0);
  const edges = [...(graph.edges ?? [])].sort((a, b) => depth(a) - depth(b));
  byID("graph").setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  byID("graph").replaceChildren(svg("g", { class: classes(edges.length > 60 && "crowded") },
    svg("pattern", { id: "hatch", width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
      svg("rect", { width: 2.5, height: 5 })),
    ...headings.map((heading, level) => label("heading", columnX(level) + 2, 22, heading)),
    ...boxes.map(drawBox),
    last && !!graph.spacesLeftOut && label("heading", SEGMENT_X, last.y + last.height + 18, `and ${counted(graph.spacesLeftOut, "more space")}`),
    ...edges.map((edge) => drawEdge(picture, edge)),
    ...[...picture.cards.values()].map((card) => drawCard(card, step))));
}

function drawLegend() {
  /** @param {string} style */
  const card = (style, many = false) => svg("g", { class: `card ${style}`, transform: "translate(2 2)" }, ...outline(style, many ? 22 : 28, many ? 9 : 15, many));
  /** @param {string} style */
  const edge = (style) => arrow(style, 1, 10, 33, 10);
  /** @type {[Element, string][]} */
  const items = [
    [card("private"), "private"], [card("shared"), "shared"], [card("private new"), "copied by this step"],
    [card("gone"), "freed by this step"], [card("private", true), "many, all alike"], [stub("", 4, 10), "points at zeros"],
    [edge("writable"), "W: writable"], [edge("read-only"), "RO: a store faults"], [edge("blocked"), "W, but RO further up"],
    [edge("protected"), "PROT: a store fails"], [edge("read-only on-path"), "this step's path"],
  ];
  byID("legend").replaceChildren(...items.map(([sample, words]) =>
    html("li", {}, svg("svg", { width: 34, height: 20, "aria-hidden": "true" }, sample), words)));
}
