
// Words, numbers and elements. All text enters the page here, as text nodes, so
// nothing in a script can become markup.

/** @typedef {Record<string, string|number>} Attributes */
/** @typedef {Node|string|false|undefined} Child */

/**
 * @template {Element} E
 * @param {E} element @param {Attributes} attributes @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  for (const child of children) if (child) element.append(child);
  return element;
}

/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
const byID = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {(string|number|boolean|undefined)[]} names Those that are not strings are left out. */
const classes = (...names) => names.filter((name) => name && typeof name === "string").join(" ");

/** @param {number|bigint} n */
const decimal = (n) => n.toLocaleString("en-US");

/** @param {number} n */
const hex = (n) => "0x" + n.toString(16);

/** @param {number} n @param {string} one */
const counted = (n, one, many = one + "s") => `${decimal(n)} ${n === 1 ? one : many}`;

/** @param {string[]} items */
const listed = (items) => new Intl.ListFormat("en-GB").format(items);

/** Writes a size as a script would: 4K, 18M, or else in hex. @param {number} bytes */
function size(bytes) {
  let n = bytes, unit = 0;
  for (; n > 0 && n % 1024 === 0 && unit < 4; unit++) n /= 1024;
  return n < 1024 || unit > 1 ? n + ["", "K", "M", "G", "T"][unit] : hex(bytes);
}

const levelNames = ["page", "table", "directory"];
const levelPlurals = ["pages", "tables", "directories"];

/** The bytes that one frame maps. @param {number} level */
const span = (level) => 4096 * 512 ** level;

const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/** Cuts bold text of 13px to a width. @param {string} text @param {number} width */
function shorten(text, width) {
  ruler.font = `600 13px ${getComputedStyle(document.body).fontFamily}`;
  if (ruler.measureText(text).width <= width) return text;
  const letters = [...text].slice(0, 60);
  while (letters.length > 1 && ruler.measureText(letters.join("") + "…").width > width) letters.pop();
  return letters.join("") + "…";
}
