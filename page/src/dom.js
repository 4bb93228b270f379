// Makes and finds elements. Text goes in as text, never as markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {object} properties
 * @param {(Node | string)[]} children
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * An input or a select.
 * @param {string} id
 */
export function field(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * Shows a result that is up to date.
 * @param {string} id
 * @param {(Node | string)[]} children
 */
export function fill(id, ...children) {
  byId(id).replaceChildren(...children);
  byId(id).classList.remove("stale");
}

/** @param {string[]} lines */
export function notes(lines) {
  return make("pre", { className: "notes" }, lines.join("\n"));
}

/**
 * Gives a fieldset one checkbox for each choice, after its legend.
 * @param {string} id
 * @param {{name: string, description?: string}[]} choices
 * @param {string[]} ticked
 * @param {(ticked: string[]) => void} onChange
 */
export function checkboxes(id, choices, ticked, onChange) {
  const set = byId(id);
  const report = () =>
    onChange([...set.querySelectorAll("input")].filter((box) => box.checked).map((box) => box.value));
  const labels = choices.map(({ name, description }) => {
    const box = make("input", { type: "checkbox", value: name, checked: ticked.includes(name), onchange: report });
    return make("label", { title: description ?? "" }, box, name);
  });
  set.replaceChildren(set.children[0], ...labels);
}

/**
 * A table row that the mouse or the keyboard can choose.
 * @param {HTMLElement[]} cells
 * @param {() => void} onChoice
 */
export function choosableRow(cells, onChoice) {
  const row = make("tr", { tabIndex: 0 }, ...cells);
  row.onclick = () => {
    for (const other of row.parentElement?.children ?? []) other.ariaSelected = String(other === row);
    onChoice();
  };
  row.onkeydown = (event) => {
    if (event.key === "Enter") row.click();
  };
  return row;
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
