// Keeps each result in step with the state.

import { byId, checkboxes, field, fill, make, notes } from "./dom.js";
import { outcomeTable } from "./outcomes.js";
import * as picture from "./picture.js";
import * as server from "./server.js";
import { eventsIn, tableView } from "./table.js";
import { card, reports } from "./verdicts.js";

/**
 * @typedef {import("./state.js").State} State
 * @typedef {import("./table.js").Table} Table
 * @typedef {import("./table.js").Row} Row
 * @typedef {import("./editor.js").Editor} Editor
 */

/** The relations that have a switch of their own. A list has the others. */
const USUAL_EDGES = ["po", "rf", "dp", "ppo", "rmw", "co", "fr", "sw", "hb", "nta"];

/** Milliseconds without an edit before the lesser results are asked for, so that they hold up no verdict. */
const IDLE = 250;

/** Picks the execution that shows the verdict. */
export const TELLING = { outcome: "", after: 0, execution: 0 };

export class Results {
  /** The events of the rows that are lit in the picture. @type {number[][]} */
  lit = [];

  /** Those on pairs of events that the models have. @type {string[]} */
  relations = [];

  /** The elements whose results have been asked for since the last edit. @type {Set<string>} */
  asked = new Set();

  timer = 0;

  /**
   * @param {State} state
   * @param {Record<"program" | "rules" | "query", Editor>} editors
   * @param {(change: Partial<State>) => void} record changes the state, and its copy in the URL
   */
  constructor(state, editors, record) {
    this.state = state;
    this.editors = editors;
    this.record = record;
  }

  /**
   * Runs a task whose result goes in one element. Where it has none, that says why.
   * @param {string} id
   * @param {string | object} task
   * @param {(result: any) => void} onResult
   * @param {(message: string) => void} onFailure
   */
  async run(id, task, onResult, onFailure = (message) => fill(id, notes([message]))) {
    const { program, models, rules, bound } = this.state;
    byId(id).classList.add("stale");
    this.asked.add(id);
    try {
      onResult(await server.ask(id, { program, models, rules, bound, task }));
    } catch (error) {
      if (error instanceof server.NoResult) onFailure(error.message);
      else if (!(error instanceof server.Superseded)) throw error;
    }
  }

  /** No old result may pass for one of the new text. */
  outdate() {
    server.forget();
    clearTimeout(this.timer);
    this.asked.clear();
    this.lit = [];
    for (const result of document.querySelectorAll(".result")) result.classList.add("stale");
    fill("proofs");
  }

  /** For the user's Stop, after which nothing starts by itself. */
  stop() {
    server.stop();
    clearTimeout(this.timer);
    this.asked.clear();
    byId("again").hidden = false;
  }

  /** @param {string[]} messages */
  showProblems(messages) {
    byId("problems").textContent = messages.join("\n");
    this.editors.program.showProblems(messages);
    this.editors.rules.showProblems(messages);
  }

  /** The verdicts come first, and the rest once the text is known to be good. */
  check() {
    byId("again").hidden = true;
    const onFailure = (/** @type {string} */ message) => {
      this.showProblems(message.startsWith("error") ? [message] : []);
      fill("verdicts", notes([message.split("\n")[0]]));
    };
    const onResult = (/** @type {any} */ { models, warnings, relations }) => {
      this.showProblems(warnings);
      fill("verdicts", ...models.map(card));
      fill("outcomes", ...outcomeTable(models, (outcome) => this.open({ ...TELLING, outcome })));
      this.relations = relations;
      this.offerRelations();
      this.draw();
      this.timer = setTimeout(() => this.showTheRest(), IDLE);
    };
    this.run("verdicts", "check", onResult, onFailure);
  }

  /** What the user has asked for meanwhile is left alone: a second answer would undo their sorting and choice. */
  showTheRest() {
    if (!this.asked.has("edges")) this.listEdges();
    this.report("reasons", "explain");
    if (this.state.query && !this.asked.has("answer")) this.query(false);
  }

  /**
   * @param {string} id
   * @param {"explain" | "verify"} task
   */
  report(id, task) {
    this.run(id, task, (texts) => fill(id, ...reports(this.state.models, texts)));
  }

  offerRelations() {
    const { edges, relation } = this.state;
    const options = (/** @type {string[]} */ names) => names.map((name) => make("option", { value: name }, name));
    byId("relation").replaceChildren(...options([...new Set([...this.relations, relation])]));
    field("relation").value = relation;
    const switched = [...new Set([...USUAL_EDGES, ...edges])].filter((name) => this.relations.includes(name));
    const choose = (/** @type {string[]} */ chosen) => {
      this.record({ edges: [...edges.filter((name) => !switched.includes(name)), ...chosen] });
      this.draw();
    };
    checkboxes(
      "switches",
      switched.map((name) => ({ name })),
      edges,
      choose,
    );
    const others = options(this.relations.filter((name) => !switched.includes(name)));
    const more = make("select", { ariaLabel: "More relations" }, make("option", { value: "" }, "more…"), ...others);
    more.onchange = () => {
      this.record({ edges: [...this.state.edges, more.value] });
      this.offerRelations();
      this.draw();
    };
    byId("switches").append(more);
  }

  /**
   * @param {Partial<State>} choice of an execution
   * @param {number[][]} lit
   */
  open(choice, lit = []) {
    this.record(choice);
    this.lit = lit;
    this.draw();
    byId("showing").scrollIntoView({ block: "nearest" });
  }

  draw() {
    const { outcome, after, execution, edges, folds } = this.state;
    const ofOutcome = outcome ? `Execution ${after + 1} with this outcome` : "Why";
    byId("showing").textContent = execution ? `Execution ${execution}` : ofOutcome;
    byId("telling").hidden = !outcome && !execution;
    byId("earlier").hidden = !outcome || after === 0;
    const kept = [...new Set(this.lit.flat())];
    const draw = { outcome: outcome || null, after, execution: execution || null, relations: edges, folds, kept };
    this.run("picture", { draw }, ({ panels, has_next }) => {
      picture.show(panels);
      picture.light("lit", this.lit);
      byId("later").hidden = !has_next;
    });
  }

  listEdges() {
    const { models, relation } = this.state;
    if (models.length < 2) return fill("edges", make("p", { className: "hint" }, "Tick two models to compare them."));
    const meaning =
      relation === "nta"
        ? "nta is the order that a model keeps: an access is safe only if it is before the free. "
        : "";
    const hint =
      meaning +
      "The numbers say in how many candidates only that model has the edge. They include one that it rejects, if another allows it.";
    this.run("edges", { edges: relation }, (table) => {
      const onChoice = (/** @type {Row} */ row) => this.openEdge(relation, eventsIn(table, row));
      fill(
        "edges",
        ...this.view(table, `${relation}-differences.csv`, onChoice),
        make("p", { className: "hint" }, hint),
      );
    });
  }

  /**
   * Lights an edge, and turns to an execution that has it unless the one that is drawn has its events.
   * @param {string} relation
   * @param {number[]} ends
   */
  openEdge(relation, ends) {
    if (picture.has(ends)) return this.open({}, [ends]);
    const onResult = (/** @type {Table} */ { rows }) =>
      this.open(rows.length > 0 ? { ...TELLING, execution: Number(rows[0][0][0]) } : {}, [ends]);
    this.run("picture", { query: `${relation}(x, ${ends.join(", ")})` }, onResult, () => this.open({}, [ends]));
  }

  /** @param {boolean} isNew whether the user has just asked, so that the picture turns to the answer */
  query(isNew) {
    const onFailure = (/** @type {string} */ message) => {
      this.editors.query.showProblems([message]);
      fill("answer", notes([message]));
    };
    const onResult = (/** @type {Table} */ table) => {
      this.editors.query.showProblems(table.notes);
      fill("answer", ...this.view(table, "query.csv", (row) => this.lightRows(table, row)));
      if (isNew && table.rows.length > 0) this.lightRows(table, table.rows[0]);
    };
    this.run("answer", { query: this.state.query }, onResult, onFailure);
  }

  /**
   * Opens the row's execution, and lights all rows of that. If rows have no execution, it lights them all.
   * @param {Table} table
   * @param {Row} row
   */
  lightRows(table, [cells]) {
    const column = table.execution_column ?? null;
    const rows = table.rows.filter(([own]) => column === null || own[column] === cells[column]);
    const choice = column === null ? {} : { ...TELLING, execution: Number(cells[column]) };
    this.open(
      choice,
      rows.map((row) => eventsIn(table, row)),
    );
  }

  /**
   * @param {Table} table
   * @param {string} fileName
   * @param {(row: Row) => void} onChoice
   */
  view(table, fileName, onChoice) {
    const onPointing = (/** @type {Row | null} */ row) => picture.light("focused", row ? [eventsIn(table, row)] : []);
    return tableView(table, fileName, { onPointing, onChoice });
  }
}
