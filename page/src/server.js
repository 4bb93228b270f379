// Asks the server for analyses, shows their progress, and stops them. src/cli/page/mod.rs has the other end.

import { byId } from "./dom.js";

/** Why there is no result. Its message is for the user. */
export class NoResult extends Error {}

/** The newer request of a kind has taken the place of this one. */
export class Superseded extends Error {}

/**
 * By kind.
 * @type {Map<string, AbortController>}
 */
const running = new Map();

/** @param {Error} reason */
function abortAll(reason) {
  for (const controller of running.values()) controller.abort(reason);
}

/** For the user's Stop. */
export function stop() {
  abortAll(new NoResult("undecided: stopped"));
}

/** For an edit that has made all answers out of date. */
export function forget() {
  abortAll(new Superseded());
}

/**
 * The result of a job. Closing its connection is what ends it on the server.
 * @param {string} kind an earlier job of this kind is ended
 * @param {object} request
 * @returns {Promise<any>}
 */
export async function ask(kind, request) {
  running.get(kind)?.abort(new Superseded());
  const controller = new AbortController();
  running.set(kind, controller);
  try {
    const response = await fetch("job", { method: "POST", body: JSON.stringify(request), signal: controller.signal });
    if (!response.ok || !response.body) throw new NoResult(`error: ${await response.text()}`);
    const result = await resultIn(response.body);
    controller.signal.throwIfAborted();
    return result;
  } catch (error) {
    controller.signal.throwIfAborted();
    throw error instanceof NoResult
      ? error
      : new NoResult("error: the server does not answer: is `smrd serve` running?");
  } finally {
    if (running.get(kind) === controller) running.delete(kind);
    if (running.size === 0) byId("working").hidden = true;
  }
}

/** @param {ReadableStream<Uint8Array<ArrayBuffer>>} body lines of JSON */
async function resultIn(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = chunk.value.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? "";
    for (const message of lines.map((line) => JSON.parse(line))) {
      if ("result" in message) return message.result;
      if (!("progress" in message)) throw new NoResult(message.error ?? `undecided: ${message.undecided}`);
      byId("progress").textContent = message.progress;
      byId("working").hidden = false;
    }
  }
  throw new NoResult("undecided: the analysis ended with no result");
}
