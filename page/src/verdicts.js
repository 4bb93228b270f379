// The verdicts and the reports of the models, side by side.

import { counted, make } from "./dom.js";

/**
 * @typedef {object} Verdict
 * @property {string | null} condition
 * @property {string} verdict
 * @property {string} claim
 * @property {boolean | null} holds null unless the file makes the claim of this model
 * @property {string | null} undecided
 * @property {string | null} message
 * @property {string[]} notes
 *
 * @typedef {object} Outcome
 * @property {string} text
 * @property {string[]} parts
 * @property {number} executions
 * @property {boolean} undefined
 * @property {boolean} meets
 *
 * @typedef {object} Checked
 * @property {string} name
 * @property {Verdict[]} verdicts
 * @property {number} executions
 * @property {string[]} errors
 * @property {Outcome[]} outcomes
 * @property {boolean} bound_reached
 * @property {boolean} has_all_outcomes
 */

/** @param {Checked} model */
export function card(model) {
  const summary = make("p", { className: "hint" }, counted(model.executions, "execution"));
  if (model.errors.length > 0) summary.append(", with ", make("b", { className: "bad" }, model.errors.join(", ")));
  const notes = [...new Set(model.verdicts.flatMap((verdict) => verdict.notes))];
  const noteLines = notes.map((note) => make("p", { className: "hint" }, note));
  return make(
    "div",
    { className: "card" },
    make("h3", {}, model.name),
    ...model.verdicts.map(line),
    summary,
    ...noteLines,
  );
}

/** @param {Verdict} own */
function line({ condition, verdict, claim, holds, undecided, message }) {
  const text = make("p", { className: "verdict" });
  if (condition) text.append(make("code", { title: "ub is undefined behaviour of any kind" }, condition), " is ");
  text.append(make("b", {}, verdict), undecided ? `: ${undecided}` : "");
  if (holds !== null) {
    const standing = make(
      "span",
      { className: holds ? "good" : "bad", title: claim },
      holds ? "as the file claims" : "against what the file claims",
    );
    text.append(", ", standing, message && !holds ? `: ${message}` : "");
  }
  return text;
}

/**
 * @param {string[]} names
 * @param {string[]} texts one for each model
 */
export function reports(names, texts) {
  const report = (/** @type {string} */ text) => make("pre", {}, text.replace(/^ {2}/gm, "").trim());
  return texts.map((text, index) => make("div", { className: "card" }, make("h3", {}, names[index]), report(text)));
}
