// A text editor that shows the server's errors in place, and can mark lines.

import * as cm from "../vendor/codemirror.js";

/** The first line of a message about a place in a text. */
const PLACED = /^(error|warning): (\w+):(\d+):(\d+): (.*)/;

/** @type {import("@codemirror/state").StateEffectType<number[]>} */
const markLines = cm.StateEffect.define();

const markedLines = cm.StateField.define({
  create: () => cm.Decoration.none,
  update(marks, change) {
    const lines = change.effects.find((effect) => effect.is(markLines))?.value;
    if (!lines) return marks.map(change.changes);
    const mark = cm.Decoration.line({ class: "marked" });
    return cm.Decoration.set(
      lines.map((/** @type {number} */ start) => mark.range(start)),
      true,
    );
  },
  provide: (own) => cm.EditorView.decorations.from(own),
});

export class Editor {
  /**
   * @param {HTMLElement} parent its id is the name by which the server's messages know the text
   * @param {import("@codemirror/language").Language} language
   * @param {{onEdit?: (text: string) => void, onEnter?: () => void}} handlers with `onEnter` it is a plain box
   */
  constructor(parent, language, { onEdit, onEnter }) {
    this.name = parent.id;
    const submit = () => {
      onEnter?.();
      return onEnter !== undefined;
    };
    const extensions = [
      onEnter ? cm.EditorView.lineWrapping : [cm.lineNumbers(), cm.lintGutter()],
      cm.keymap.of([{ key: "Enter", run: submit }, ...cm.defaultKeymap, ...cm.historyKeymap]),
      cm.history(),
      cm.bracketMatching(),
      language,
      cm.syntaxHighlighting(cm.classHighlighter),
      markedLines,
      cm.EditorView.contentAttributes.of({ "aria-label": this.name }),
      cm.EditorView.updateListener.of((update) => {
        if (update.docChanged) onEdit?.(this.text);
      }),
    ];
    this.view = new cm.EditorView({ parent, extensions });
  }

  get text() {
    return this.view.state.doc.toString();
  }

  /** Undo brings the old text back. */
  set text(text) {
    if (text !== this.text) this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert: text } });
  }

  /**
   * Underlines the word at which each message points, if it is about this text.
   * @param {string[]} messages
   */
  showProblems(messages) {
    const { state } = this.view;
    const diagnostics = messages.flatMap((whole) => {
      const [, severity, name, lineNumber, column, message] = PLACED.exec(whole) ?? [];
      if (name !== this.name || Number(lineNumber) > state.doc.lines) return [];
      const line = state.doc.line(Number(lineNumber));
      const from = line.from + [...line.text].slice(0, Number(column) - 1).join("").length;
      const to = state.wordAt(from)?.to ?? from;
      const range = { from, to: Math.min(Math.max(to, from + 1), line.to) };
      return [{ ...range, message, severity: /** @type {"error" | "warning"} */ (severity) }];
    });
    this.view.dispatch(cm.setDiagnostics(state, diagnostics));
  }

  /** @param {number[]} lines counted from 1 */
  mark(lines) {
    const { doc } = this.view.state;
    const starts = lines.filter((line) => line >= 1 && line <= doc.lines).map((line) => doc.line(line).from);
    const scroll = starts.slice(0, 1).map((start) => cm.EditorView.scrollIntoView(start, { y: "nearest" }));
    this.view.dispatch({ effects: [markLines.of(starts), ...scroll] });
  }
}
