// All that the user has chosen. The fragment of the URL keeps it, so that a reload or a link shows the same.

/**
 * @typedef {object} State
 * @property {string} program
 * @property {string[]} models
 * @property {string} rules those of the model `mine`
 * @property {number} bound
 * @property {string} query the last one that was run
 * @property {string} relation the one whose differing edges are listed
 * @property {string[]} edges the relations that are drawn
 * @property {boolean} folds
 * @property {string} outcome that of the execution that is drawn, unless it is empty
 * @property {number} after how many executions with that outcome come before it
 * @property {number} execution the one that is drawn, unless it is 0
 */

/**
 * The state in the URL, with `defaults` for what that lacks.
 * @param {State} defaults
 * @returns {State}
 */
export function load(defaults) {
  const given = new URLSearchParams(location.hash.slice(1));
  const entries = Object.entries(defaults).map(([key, usual]) => [key, parsed(given.get(key), usual)]);
  return /** @type {State} */ (Object.fromEntries(entries));
}

/**
 * @param {string | null} text
 * @param {State[keyof State]} usual
 */
function parsed(text, usual) {
  if (text === null) return usual;
  if (Array.isArray(usual)) return text.split(",").filter(Boolean);
  if (typeof usual === "number") return /^\d{1,9}$/.test(text) ? Number(text) : usual;
  return typeof usual === "boolean" ? text === "true" : text;
}

/**
 * @param {State} state
 * @param {State} defaults
 */
export function save(state, defaults) {
  const usual = new Map(Object.entries(defaults).map(([key, value]) => [key, String(value)]));
  const entries = Object.entries(state).map(([key, value]) => [key, String(value)]);
  const changed = entries.filter(([key, text]) => text !== usual.get(key));
  history.replaceState(null, "", `#${new URLSearchParams(changed)}`);
}
