// Colours for programs and for rules. The server is the judge of their syntax.

import { StreamLanguage } from "../vendor/codemirror.js";

/** @type {[RegExp, string][]} */
const SHARED = [
  [/^\/\/.*/, "comment"],
  [/^"(?:[^"\\]|\\.)*"?/, "string"],
  [/^\d\w*/, "number"],
];

/** @param {[RegExp, string][]} patterns the first that matches gives a token its class */
function language(patterns) {
  const all = [...SHARED, ...patterns];
  return StreamLanguage.define({
    startState: () => ({ inComment: false }),
    token(stream, state) {
      if (state.inComment || stream.match("/*")) {
        state.inComment = !stream.match(/^.*?\*\//);
        if (state.inComment) stream.skipToEnd();
        return "comment";
      }
      const found = all.find(([pattern]) => stream.match(pattern));
      if (!found && !stream.match(/^\w+/)) stream.next();
      return found?.[1] ?? null;
    },
  });
}

export const PROGRAM = language([
  [
    /^(?:if|else|while|do|for|break|continue|skip|proc|return|allow|forbid|exists|forall|assert|int)\b|^%%|^\|\|\|/,
    "keyword",
  ],
  [/^:(?:v|v?(?:acq|rel|sc|na))=|^(?:na|rlx|acq|rel|relacq|sc|ub|memory_order_\w+)\b/, "atom"],
  [/^(?:cas|fadd|fetch_add|exchange|malloc|free|fence|lock|unlock|atomic_\w+)\b/, "typeName"],
]);

export const RULES = language([
  [/^(?:include|relation|if|let|for|in|agg|why)\b|^<--|^:=/, "keyword"],
  [/^\w+(?=\()/, "typeName"],
]);
