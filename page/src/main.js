// Connects the controls to the state.

import { byId, checkboxes, field, fill, make } from "./dom.js";
import { Editor } from "./editor.js";
import { PROGRAM, RULES } from "./languages.js";
import * as picture from "./picture.js";
import { Results, TELLING } from "./results.js";
import { load, save } from "./state.js";

/**
 * @typedef {import("./state.js").State} State
 * @typedef {{name: string, description: string, text: string}} Named
 * @typedef {{examples: (Named & {group: string})[], models: Named[], template: string, bound: number}} Setup
 */

/** Milliseconds after a key, in which another may come before the server is asked. */
const PAUSE = 20;
/** Browsers allow only so many changes of the URL in a second. */
const URL_PAUSE = 300;
const MOST_BOUND = 99;
const OWN_MODEL = { name: "mine", description: "The rules that you edit here" };
const SAMPLES = {
  "who reads from whom": "rf(x, w, r)",
  "the errors under each model": "undefined(x, kind, event, other), execution(x, model, _, _)",
  "program order that nta does not keep":
    "po(a, b), occurs(x, a), occurs(x, b), !nta(x, a, b), execution(x, model, _, _)",
  "why an error is derived": "why undefined(x, kind, event, other)",
};

/** @type {Setup} */
const setup = await (await fetch("setup.json")).json();

/** @type {State} */
const defaults = {
  program: setup.examples[0].text,
  models: ["smrd", "rc11z"],
  rules: setup.template,
  bound: setup.bound,
  query: "",
  relation: "nta",
  edges: ["po", "rf", "dp", "ppo", "rmw"],
  folds: true,
  ...TELLING,
};
const state = load(defaults);
const timers = { check: 0, save: 0 };

const editors = {
  program: new Editor(byId("program"), PROGRAM, {
    onEdit: (program) => program === state.program || revise({ program }),
  }),
  rules: new Editor(byId("rules"), RULES, { onEdit: editRules }),
  query: new Editor(byId("query"), RULES, { onEnter: runQuery }),
};
const results = new Results(state, editors, record);

/** @param {Partial<State>} change */
function record(change) {
  Object.assign(state, change);
  clearTimeout(timers.save);
  timers.save = setTimeout(() => save(state, defaults), URL_PAUSE);
}

/**
 * For a change on which the verdicts depend.
 * @param {Partial<State>} change
 */
function revise(change) {
  record({ ...TELLING, ...change });
  showChoices();
  results.outdate();
  clearTimeout(timers.check);
  timers.check = setTimeout(() => results.check(), PAUSE);
}

/** @param {string} rules */
function editRules(rules) {
  if (rules !== state.rules) revise({ rules, models: [...new Set([...state.models, OWN_MODEL.name])] });
}

function runQuery() {
  record({ query: editors.query.text.trim() && editors.query.text });
  if (state.query) results.query(true);
  else fill("answer");
}

/** @param {"program" | "rules"} shown */
function showTab(shown) {
  for (const name of ["program", "rules"]) {
    byId(name).hidden = name !== shown;
    byId(`${name}-tab`).ariaSelected = String(name === shown);
  }
  byId("rules-start").hidden = shown !== "rules";
}

function showChoices() {
  for (const box of byId("models").querySelectorAll("input")) box.checked = state.models.includes(box.value);
  field("example").value = setup.examples.find((example) => example.text === state.program)?.name ?? "";
  field("bound").value = String(state.bound);
  field("folds").checked = state.folds;
}

/** The server lists its own model last. */
function showState() {
  state.models.sort((one, other) => Number(one === OWN_MODEL.name) - Number(other === OWN_MODEL.name));
  editors.program.text = state.program;
  editors.rules.text = state.rules;
  editors.query.text = state.query;
  showChoices();
  results.outdate();
  results.check();
}

/**
 * Fills a select with texts to start from.
 * @param {string} id
 * @param {string} prompt
 * @param {{name: string, text: string, description?: string, group?: string}[]} choices
 * @param {(text: string) => void} onChoice
 */
function offer(id, prompt, choices, onChoice) {
  byId(id).append(make("option", { value: "", hidden: true }, prompt));
  for (const group of new Set(choices.map((choice) => choice.group))) {
    const own = choices.filter((choice) => choice.group === group);
    const options = own.map(({ name, description }) => make("option", { value: name, title: description ?? "" }, name));
    byId(id).append(...(group ? [make("optgroup", { label: group }, ...options)] : options));
  }
  byId(id).onchange = () => onChoice(choices.find((choice) => choice.name === field(id).value)?.text ?? "");
}

/** @param {boolean} folds */
function setFolding(folds) {
  record({ folds });
  showChoices();
  results.draw();
}

offer("example", "your own", setup.examples, (text) => {
  showTab("program");
  editors.program.text = text;
});
offer("rules-example", "…", [{ name: "the template", text: setup.template }, ...setup.models], (text) => {
  editors.rules.text = text;
});
offer(
  "sample",
  "Samples…",
  Object.entries(SAMPLES).map(([name, text]) => ({ name, text })),
  (text) => {
    field("sample").value = "";
    editors.query.text = text;
    runQuery();
  },
);
checkboxes("models", [...setup.models, OWN_MODEL], state.models, (models) => revise({ models }));
picture.watch(
  (lines) => editors.program.mark(lines),
  () => setFolding(false),
);

byId("program-tab").onclick = () => showTab("program");
byId("rules-tab").onclick = () => showTab("rules");
byId("bound").onchange = () =>
  revise({ bound: Math.min(Math.max(0, Math.trunc(Number(field("bound").value))), MOST_BOUND) });
byId("folds").onchange = () => setFolding(field("folds").checked);
byId("ask").onclick = runQuery;
byId("verify").onclick = () => results.report("proofs", "verify");
byId("earlier").onclick = () => results.open({ after: state.after - 1 });
byId("later").onclick = () => results.open({ after: state.after + 1 });
byId("telling").onclick = () => results.open(TELLING);
byId("again").onclick = () => results.check();
byId("relation").onchange = () => {
  record({ relation: field("relation").value });
  results.listEdges();
};
byId("stop").onclick = () => results.stop();
window.onhashchange = () => {
  Object.assign(state, load(defaults));
  showState();
};
showState();
