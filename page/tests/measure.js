// Prints how long a verdict takes to appear after an edit, and writes the README's screenshot to the file that is named.

import { shows, start, type } from "./support.js";

const EDITS = 21;

const app = await start();
const page = await app.open({}, { viewport: { width: 1500, height: 800 } });
await shows(page, "edges", "5 rows");
await shows(page, "reasons", "witness");
await page.locator("#picture [data-event='14']").first().hover();
if (process.argv[2]) await page.screenshot({ path: process.argv[2] });

await page.evaluate(() => {
  window.times = [];
  document.addEventListener("beforeinput", () => (window.edited = performance.now()), true);
  const note = () => requestAnimationFrame(() => window.times.push(performance.now() - window.edited));
  new MutationObserver(note).observe(document.getElementById("verdicts"), { childList: true });
});
for (let value = 1; value <= EDITS; value++) {
  const condition = `(r1 = ${value} && r2 = 1)`;
  await type(
    page,
    "program",
    `x := 0; y := 0; { r1 := x; y := 1 } ||| { r2 := y; x := ${value} } %% allow ${condition}`,
  );
  await shows(page, "verdicts", condition);
}
const times = (await page.evaluate(() => window.times)).sort((one, other) => one - other).map(Math.round);
console.log(`from an edit to its verdict: median ${times[times.length >> 1]} ms, at most ${times.at(-1)} ms`);
await app.stop();
