
// Fitting the picture to the window, so that what the step is about is in view.

/** A picture is not made smaller than this merely to show all of it. */
const LEGIBLE = 0.78;

/**
 * The cards that a step is about: those on its path if it has one, and otherwise those that it changed.
 * @param {Picture} picture
 */
function focusOf({ graph, cards }) {
  const edges = graph.edges ?? [], path = edges.filter((edge) => edge.onPath);
  const ends = new Set(path.length > 0 ? path.flatMap((edge) => [edge.from, edge.to]) : edges.filter((edge) => edge.flipped).map((edge) => edge.from));
  /** @param {Card} card */
  const changed = ({ node, segment }) => node?.new || node?.gone || segment?.new || segment?.gone;
  return { onPath: path.length > 0, cards: [...cards.values()].filter((card) => ends.has(card.key) || (path.length === 0 && changed(card))) };
}

/** Scales and scrolls the picture, no more than it must. @param {Picture} picture */
function fit(picture) {
  const canvas = byID("canvas"), room = canvas.clientHeight, { onPath, cards } = focusOf(picture);
  const widest = Math.min(1.35, Math.max(0.7, canvas.clientWidth / WIDTH)), whole = room / picture.height;
  // The margins leave room for a card's tag, and for the name of its space.
  const top = Math.min(...cards.map((card) => card.y - (card.segment ? BOX_HEAD + 4 : 14)));
  const bottom = Math.max(...cards.map((card) => card.y + card.height + 10));
  const forFocus = cards.length > 0 ? Math.max(room / (bottom - top), onPath ? 0 : LEGIBLE) : widest;
  const scale = Math.min(widest, whole >= LEGIBLE ? whole : forFocus);
  byID("graph").style.width = `${Math.floor(WIDTH * scale)}px`;
  if (cards.length === 0) return;
  // If not all of the focus fits, the newest segments are at its bottom.
  canvas.scrollTop = Math.max(bottom * scale - room, Math.min(canvas.scrollTop, top * scale));
}
