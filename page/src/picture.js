// The picture of an execution. The server draws it, and gives its boxes and arrows `data-` attributes.

import { byId, fill, make } from "./dom.js";

const LEAST_SCALE = 0.7;

/** @param {string[]} panels the SVG of each model */
export function show(panels) {
  const parse = (/** @type {string} */ text) => {
    const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    // Panels that would get too small side by side go one below the other.
    svg.style.flex = `1 1 ${LEAST_SCALE * Number(svg.getAttribute("width"))}px`;
    svg.style.maxWidth = `${svg.getAttribute("width")}px`;
    return svg;
  };
  const none = make("p", { className: "hint" }, "There is no execution to draw.");
  fill("picture", ...(panels.length > 0 ? panels.map(parse) : [none]));
}

/**
 * @param {(lines: number[]) => void} onPointing is given the lines of the box under the pointer, or none
 * @param {() => void} onUnfolding
 */
export function watch(onPointing, onUnfolding) {
  const picture = byId("picture");
  const boxAt = (/** @type {Event} */ event) => /** @type {Element} */ (event.target).closest("[data-lines]");
  picture.onpointerover = (event) => onPointing(boxAt(event)?.getAttribute("data-lines")?.split(" ").map(Number) ?? []);
  picture.onpointerleave = () => onPointing([]);
  picture.onclick = (event) => {
    if (boxAt(event)?.classList.contains("fold")) onUnfolding();
  };
}

/**
 * Whether each of these events has a box of its own.
 * @param {number[]} events
 */
export function has(events) {
  return events.every((event) => byId("picture").querySelector(`.event[data-event="${event}"]`));
}

/**
 * Gives a class to just the boxes of these events, and to the arrows between two events of one row.
 * @param {"lit" | "focused"} name
 * @param {number[][]} rows
 */
export function light(name, rows) {
  const events = new Set(rows.flat().map(String));
  const pairs = new Set(
    rows.flatMap((row) => row.flatMap((from, place) => row.slice(place + 1).map((to) => `${from} ${to}`))),
  );
  for (const box of byId("picture").querySelectorAll(".event, .test")) {
    box.classList.toggle(name, events.has(box.getAttribute("data-event") ?? ""));
  }
  for (const arrow of byId("picture").querySelectorAll(".edge")) {
    arrow.classList.toggle(name, pairs.has(`${arrow.getAttribute("data-from")} ${arrow.getAttribute("data-to")}`));
  }
}
