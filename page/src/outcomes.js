// The outcomes, with a column for each model.

import { choosableRow, counted, make } from "./dom.js";

/** @typedef {import("./verdicts.js").Checked} Checked */

/**
 * @param {Checked[]} models
 * @param {(outcome: string) => void} onChoice
 */
export function outcomeTable(models, onChoice) {
  const all = [...new Map(models.flatMap((model) => model.outcomes).map((own) => [own.text, own.parts]))];
  const isFixed = (/** @type {string} */ part) => all.length > 1 && all.every(([, parts]) => parts.includes(part));
  const fixed = all[0]?.[1].filter(isFixed) ?? [];
  const rows = all.map(([text, parts]) => {
    const values = make("td", {}, make("code", {}, parts.filter((part) => !fixed.includes(part)).join(", ")));
    return choosableRow([values, ...models.map((model) => cell(model, text))], () => onChoice(text));
  });
  const header = make(
    "tr",
    {},
    ...["outcome", ...models.map((model) => model.name)].map((name) => make("th", {}, name)),
  );
  const table = make("table", {}, make("thead", {}, header), make("tbody", {}, ...rows));
  const hints = [counted(all.length, "outcome") + (fixed.length > 0 ? `. In each, ${fixed.join(", ")}.` : ".")];
  if (!models.every((model) => model.has_all_outcomes)) hints.push("These are only the first outcomes.");
  return [make("div", { className: "rows" }, table), make("p", { className: "hint" }, hints.join(" "))];
}

/**
 * @param {Checked} model
 * @param {string} text
 */
function cell(model, text) {
  const outcome = model.outcomes.find((own) => own.text === text);
  if (!outcome) {
    const absence = model.bound_reached ? "not within the bound" : "never";
    return make("td", { className: "hint" }, model.has_all_outcomes ? absence : "not listed");
  }
  const own = make("td", {}, counted(outcome.executions, "execution"));
  const some = outcome.executions > 1 ? "some " : "";
  if (outcome.undefined) own.append(", ", make("b", { className: "bad" }, `${some}undefined`));
  if (outcome.meets) own.append(", ", make("b", {}, "can meet the condition"));
  return own;
}
