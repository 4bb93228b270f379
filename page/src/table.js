// A table of rows from the server, which can be sorted and saved.

import { choosableRow, counted, make, notes } from "./dom.js";

/**
 * @typedef {[cells: string[], csv: string]} Row
 *
 * @typedef {object} Table
 * @property {{name: string, is_event: boolean}[]} columns
 * @property {string} header the first line of its CSV
 * @property {Row[]} rows
 * @property {Record<string, string>} labels by event
 * @property {string[]} notes
 * @property {number | null} [execution_column]
 * @property {string} [why]
 *
 * @typedef {object} Handlers
 * @property {(row: Row | null) => void} onPointing
 * @property {(row: Row) => void} onChoice
 */

/** More would make the page slow. The CSV has them all. */
const SHOWN_ROWS = 500;

/** Milliseconds for which a browser can fetch a download. It need not do so at once. */
const DOWNLOAD_LIFE = 60_000;

const collator = new Intl.Collator("en", { numeric: true });

/**
 * @param {Table} table
 * @param {Row} row
 */
export function eventsIn(table, [cells]) {
  return cells.filter((_, column) => table.columns[column].is_event).map(Number);
}

/**
 * @param {string} one
 * @param {string} other
 */
function compare(one, other) {
  return Number(one) - Number(other) || collator.compare(one, other);
}

/**
 * @param {Table} table
 * @param {string} fileName
 * @param {Handlers} handlers
 */
export function tableView(table, fileName, handlers) {
  if (table.why !== undefined) return [notes(table.notes), make("pre", {}, table.why)];
  if (table.columns.length === 0) return [notes(table.notes), make("p", {}, table.rows.length > 0 ? "yes" : "no")];
  const body = make("tbody");
  const showRows = () =>
    body.replaceChildren(...table.rows.slice(0, SHOWN_ROWS).map((row) => rowView(table, row, handlers)));
  const headings = table.columns.map(({ name }, column) => {
    const sort = () => {
      const direction = headings[column].ariaSort === "ascending" ? -1 : 1;
      for (const heading of headings) heading.ariaSort = null;
      headings[column].ariaSort = direction > 0 ? "ascending" : "descending";
      table.rows.sort(([one], [other]) => direction * compare(one[column], other[column]));
      showRows();
    };
    return make("th", { onclick: sort }, make("button", { title: "Sort" }, name));
  });
  showRows();
  const count =
    counted(table.rows.length, "row") + (table.rows.length > SHOWN_ROWS ? `, of which ${SHOWN_ROWS} are shown` : "");
  const save = make("button", { className: "aside", onclick: () => download(table, fileName) }, "Download CSV");
  return [
    notes(table.notes),
    make("div", { className: "rows" }, make("table", {}, make("thead", {}, make("tr", {}, ...headings)), body)),
    make("div", { className: "bar" }, make("span", { className: "hint" }, count), save),
  ];
}

/**
 * @param {Table} table
 * @param {Row} row
 * @param {Handlers} handlers
 */
function rowView(table, row, { onPointing, onChoice }) {
  const texts = row[0].map((cell, column) =>
    table.columns[column].is_event ? `e${cell} ${table.labels[cell] ?? ""}` : cell,
  );
  const view = choosableRow(
    texts.map((text) => make("td", {}, text)),
    () => onChoice(row),
  );
  view.onpointerenter = () => onPointing(row);
  view.onpointerleave = () => onPointing(null);
  return view;
}

/**
 * @param {Table} table
 * @param {string} fileName
 */
function download(table, fileName) {
  const href = URL.createObjectURL(new Blob([table.header, ...table.rows.map(([, csv]) => csv)], { type: "text/csv" }));
  make("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_LIFE);
}
