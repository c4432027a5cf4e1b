
// Where things go. Each level has its column. The segments keep their places through
// a file, and every other card lies as near as it can to the cards that point at it.
// So a picture depends only on its graph, and a small change moves little.

/**
 * @typedef {object} Card
 * @property {number} key
 * @property {Segment} [segment]
 * @property {Frames} [node]
 * @property {number} x
 * @property {number} y
 * @property {number} head The height above its rows.
 * @property {number} height
 * @property {Edge[]} rows The edges that leave it, from the top down.
 * @property {Edge[]} inlets The edges that arrive, from the top down.
 */

/** @typedef {{space: Space, y: number, height: number}} Box */
/** @typedef {{graph: Graph, cards: Map<number, Card>, boxes: Box[], height: number}} Picture */

/** @typedef {{height: number, padding: number, hideMain: boolean}} Plan What a file's pictures have in common. */

const WIDTH = 1040, CARD = 198, ROW = 21, GAP = 22, TOP = 46, BOX_HEAD = 28, BOX_EDGE = 8;
const SEGMENT_X = 4 + BOX_EDGE;

/** @param {number} level */
const columnX = (level) => SEGMENT_X + (3 - level) * 272;

/** @param {Card} card */
const middle = (card) => card.y + card.height / 2;

/** @param {Card} card */
const isBlank = (card) => card.node?.sharing === "blank";

/** @param {number[]} numbers */
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/**
 * Nearly every table points at the zeros. Such an edge ends at once, in a mark, unless
 * it is on the step's path.
 * @param {Graph} graph @param {Edge} edge
 */
function isStub(graph, edge) {
  /** @param {number} key */
  const sharing = (key) => graph.nodes?.find((node) => node.key === key)?.sharing;
  return sharing(edge.to) === "blank" && !edge.onPath && sharing(edge.from) !== "blank" && sharing(edge.from) !== undefined;
}

/** Makes a card for each vertex, not yet placed. @param {Graph} graph */
function makeCards(graph) {
  /** @type {Map<number, Card>} */
  const cards = new Map(), edges = graph.edges ?? [];
  /** @param {number} key @param {number} x @param {number} head @param {{segment?: Segment, node?: Frames}} what */
  const add = (key, x, head, what) => {
    const rows = edges.filter((e) => e.from === key && !e.gone), inlets = edges.filter((e) => e.to === key && !isStub(graph, e));
    cards.set(key, { key, x, y: 0, head, height: head + rows.length * ROW + 2, rows, inlets, ...what });
  };
  for (const space of graph.spaces ?? []) {
    for (const segment of space.segments ?? []) add(segment.key, SEGMENT_X, 44, { segment });
  }
  for (const node of graph.nodes ?? []) add(node.key, columnX(node.level), pageDetail(node) ? 60 : 44, { node });
  return cards;
}

/** @param {Map<number, Card>} cards @param {number} level */
const column = (cards, level) => [...cards.values()].filter((card) => card.node?.level === level);

/** @param {Card[]} cards */
const stackHeight = (cards) => sum(cards.map((card) => card.height + GAP));

/** Stacks the spaces, and their segments in them. @param {Graph} graph @param {Map<number, Card>} cards @param {Plan} plan */
function placeSpaces(graph, cards, plan) {
  /** @type {Box[]} */
  const boxes = [];
  let y = TOP - BOX_EDGE;
  for (const space of graph.spaces ?? []) {
    if (plan.hideMain && space.name === "main") continue;
    const top = y;
    y += BOX_HEAD;
    for (const segment of space.segments ?? []) {
      const card = /** @type {Card} */ (cards.get(segment.key));
      card.y = y + plan.padding;
      y = card.y + card.height + plan.padding + BOX_EDGE + 2;
    }
    boxes.push({ space, y: top, height: y - top });
    y += 10;
  }
  return { boxes, bottom: y + (graph.spacesLeftOut ? 20 : 0) };
}

/** Finds the height that suits most of a file's graphs, and spreads the segments over it. @param {Scenario} file */
function planFile(file) {
  const graphs = (file.steps ?? []).flatMap((step) => step.graph ?? []);
  const spaces = graphs.flatMap((graph) => graph.spaces ?? []);
  const hideMain = spaces.some((space) => space.segments) && !spaces.some((space) => space.name === "main" && space.segments);
  const plan = { height: 300, padding: 0, hideMain };
  const needs = graphs.map((graph) => {
    const cards = makeCards(graph), { bottom } = placeSpaces(graph, cards, plan);
    const tallest = TOP + Math.max(...[0, 1, 2].map((level) => stackHeight(column(cards, level))));
    return { bottom, tallest, segments: cards.size - (graph.nodes ?? []).length };
  });
  const roomiest = innerHeight > 800 ? 540 : 440;
  plan.height = Math.min(roomiest, Math.max(plan.height, ...needs.flatMap((need) => [need.bottom, need.tallest])));
  plan.padding = Math.max(0, Math.min(70, ...needs.map((need) => (plan.height - need.bottom) / Math.max(1, 2 * need.segments))));
  return plan;
}

/**
 * Moves cards, which are in order, as little as will part them and keep them in bounds.
 * Cards that collide move as one block, to the mean of what each wants.
 * @param {Card[]} cards @param {number} bottom
 */
function spread(cards, bottom) {
  /** @type {{cards: Card[], y: number}[]} */
  const blocks = [];
  for (const card of cards) {
    let block = { cards: [card], y: card.y };
    for (;;) {
      block.y = Math.max(TOP, Math.min(block.y, bottom - stackHeight(block.cards)));
      const above = blocks.at(-1);
      if (!above || above.y + stackHeight(above.cards) <= block.y) break;
      const joined = [...above.cards, ...block.cards];
      block = { cards: joined, y: sum(joined.map((c, i) => c.y - stackHeight(joined.slice(0, i)))) / joined.length };
      blocks.pop();
    }
    blocks.push(block);
  }
  for (const block of blocks) {
    block.cards.forEach((card, i) => (card.y = Math.round(block.y + stackHeight(block.cards.slice(0, i)))));
  }
}

/**
 * A card on the step's path lies level with the one before it, so that the whole path is in view at once.
 * Otherwise zeros lie at the bottom, and so does what was freed and has nothing to lie beside.
 * A program has too many cards for that, so those of its store come first, in the order of leading.
 * @param {Map<number, Card>} cards @param {number} level @param {number} bottom @param {number[]} leading
 */
function placeColumn(cards, level, bottom, leading) {
  const all = column(cards, level);
  /** @type {Map<Card, number>} */
  const ranks = new Map();
  for (const card of all) {
    const path = card.inlets.filter((edge) => edge.onPath), inlets = path.length > 0 ? path : isBlank(card) ? [] : card.inlets;
    const parents = inlets.map((edge) => middle(/** @type {Card} */ (cards.get(edge.from))));
    card.y = parents.length === 0 ? bottom : sum(parents) / parents.length - card.height / 2;
    ranks.set(card, parents.length > 0 ? Math.round(middle(card)) : isBlank(card) ? 2 * bottom : bottom);
  }
  for (const card of all.filter(({ key }) => leading.includes(key))) {
    card.y = TOP;
    ranks.set(card, leading.indexOf(card.key) - leading.length);
  }
  /** @param {Card} card */
  const rank = (card) => ranks.get(card) ?? 0;
  all.sort((a, b) => rank(a) - rank(b) || (a.node?.low ?? 0) - (b.node?.low ?? 0) || a.key - b.key);
  spread(all, bottom);
}

/** @param {Graph} graph @param {Plan} plan @param {number[]} leading @returns {Picture} */
function layOut(graph, plan, leading) {
  const cards = makeCards(graph), { boxes, bottom } = placeSpaces(graph, cards, plan);
  const bottoms = [0, 1, 2].map((level) => Math.max(plan.height, bottom, TOP + stackHeight(column(cards, level))));
  for (const level of [Level.directory, Level.table, Level.page]) placeColumn(cards, level, bottoms[level], leading);
  /** @param {number} key */
  const y = (key) => middle(/** @type {Card} */ (cards.get(key)));
  for (const card of cards.values()) {
    card.rows.sort((a, b) => y(a.to) - y(b.to));
    card.inlets.sort((a, b) => y(a.from) - y(b.from));
  }
  return { graph, cards, boxes, height: Math.max(...bottoms) };
}

/** Returns a picture part of the way from where its cards were. @param {Picture} from @param {Picture} to @param {number} part */
function between(from, to, part) {
  /** @param {number} a @param {number} b */
  const mix = (a, b) => a + (b - a) * part;
  const cards = new Map([...to.cards].map(([key, card]) => [key, { ...card, y: mix(from.cards.get(key)?.y ?? card.y, card.y) }]));
  const boxes = to.boxes.map((box) => {
    const was = from.boxes.find((other) => other.space.name === box.space.name) ?? box;
    return { space: box.space, y: mix(was.y, box.y), height: mix(was.height, box.height) };
  });
  return { ...to, cards, boxes };
}
