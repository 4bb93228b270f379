import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, afterEach, before, test } from "node:test";
import { settled, shows, start, type } from "./support.js";

const LB = "x := 0; y := 0;\n{ r1 := x; y := 1 } |||\n{ r2 := y; x := 1 }\n%% allow (r1 = 1 && r2 = 1)";
let app, page;

before(async () => (app = await start()));
after(() => app.stop());
afterEach(async () => {
  assert.deepEqual(page.troubles, []);
  await page.close();
});

async function saved(id) {
  const [download] = await Promise.all([page.waitForEvent("download"), page.click(`#${id} >> text=Download CSV`)]);
  return (await readFile(await download.path(), "utf8")).trimEnd().split("\r\n");
}

async function ask(query) {
  await type(page, "query", query);
  await page.keyboard.press("Enter");
}

const eventsOf = (selector) => page.$$eval(selector, (boxes) => [...new Set(boxes.map((box) => box.dataset.event))]);

test("a newcomer sees why uaf-bug differs, and saves the edges of nta that differ", async () => {
  page = await app.open();
  await shows(page, "verdicts", /smrd.*\(ub\) is allowed.*use-after-free.*rc11z.*\(ub\) is forbidden/);
  await shows(page, "picture", /not kept.*the order that prevents the error/s);
  await shows(page, "reasons", "r2 := *rp is not ordered before T2 line 10: busy := 0");
  await shows(page, "edges", "5 rows");
  const lines = await saved("edges");
  assert.equal(lines[0], "relation,from,to,smrd,rc11z,from_label,to_label");
  assert.equal(lines.at(-1), "nta,14,15,0,2,T2 line 9: r2 := *rp,T2 line 10: busy := 0");
});

test("an edit gives new verdicts, and a mistake is shown in place", async () => {
  page = await app.open();
  await type(page, "program", LB);
  await shows(page, "verdicts", /r2 = 1\) is allowed.*r2 = 1\) is forbidden/);
  await type(page, "program", "x := 0;\ny := 1 oops");
  await shows(page, "verdicts", "program:2:8");
  assert.equal(await page.textContent("#program .cm-lintRange-error"), "oops");
  assert.equal(await page.locator("#outcomes.stale").count(), 1);
  await page.selectOption("#example", "uaf-fixed");
  await shows(page, "verdicts", /forbidden.*forbidden/);
  assert.equal(await page.locator(".cm-lintRange-error").count(), 0);
  assert.ok((await page.locator("#program .tok-comment").count()) > 0);
});

test("an outcome opens its executions, and edges can be switched", async () => {
  page = await app.open({ program: LB });
  await settled(page);
  await page.click("#outcomes tr:has-text('r1 = 1, r2 = 1'):has-text('never')");
  await shows(page, "showing", "Execution 1 with this outcome");
  await shows(page, "picture", "forbidden by no-thin-air");
  assert.ok(await page.isHidden("#later"));
  await page.click("#outcomes tr:has-text('r1 = 0, r2 = 0')");
  await page.check("#switches input[value=fr]");
  await page.locator("#picture:not(.stale) [data-relation=fr]").first().waitFor({ state: "attached" });
  await page.uncheck("#switches input[value=rf]");
  await page.locator("#picture [data-relation=rf]").first().waitFor({ state: "detached" });
});

test("Next leads through the executions of an outcome, and no further", async () => {
  page = await app.open({ program: "x := 0; { x := 1 } ||| { x := 1 }", models: "smrd" });
  await settled(page);
  await page.click("#outcomes tbody tr");
  await page.click("#later");
  await shows(page, "showing", "Execution 2 with this outcome");
  await page.locator("#later").waitFor({ state: "hidden" });
  await shows(page, "picture", "this execution is allowed");
});

test("an edge that differs opens an execution that has its events", async () => {
  const program = "x := 0; { r1 := x; if (r1 = 1) { y := 1; z := 1 } } ||| { x := 1 } %% allow (r1 = 0)";
  page = await app.open({ program });
  await settled(page);
  await page.click("#edges tr:has-text('y := 1'):has-text('z := 1')");
  await page.locator("#picture:not(.stale) .event.lit", { hasText: "W z 1" }).first().waitFor();
});

test("an outcome that a higher bound may show is not said never to happen", async () => {
  const waits = "x := 0; y := 0; z := 0; { r1 := x; y := 1 } ||| { r2 := y; x := 1 }";
  page = await app.open({ program: `${waits} ||| { do { r3 := z } while (r3 = 0) } ||| { z := 1 }` });
  await shows(page, "outcomes", "not within the bound");
});

test("pointing at an event marks its line, and a fold opens", async () => {
  page = await app.open();
  await settled(page);
  await page.locator("#picture [data-event='14']").first().hover();
  assert.equal((await page.textContent("#program .marked")).trim(), "r2 := *rp;");
  await page.locator("#picture .fold").first().click();
  await shows(page, "picture", "e4: W block0.1 0");
});

test("a query's rows can be sorted and saved, and light up in the picture", async () => {
  page = await app.open({ models: "smrd" });
  await settled(page);
  await ask("rf(x, w, r), line(r, 6)");
  await shows(page, "answer", "2 rows");
  await page.locator("#picture:not(.stale) .edge.lit[data-relation=rf]").waitFor({ state: "attached" });
  assert.deepEqual(await eventsOf("#picture .event.lit"), ["5", "8"]);
  for (let click = 0; click < 2; click++) await page.click("#answer th >> text=w");
  assert.deepEqual(
    (await saved("answer")).map((line) => line.split(",")[1]),
    ["w", "15", "5"],
  );
  await page.click("#answer tbody tr");
  await shows(page, "picture", "execution 2");
  assert.deepEqual(await eventsOf("#picture .event.lit"), ["8", "15"]);
  await ask('order(e, "relaxed")');
  await shows(page, "answer", 'it has "rlx"');
  await ask("why undefined(x, kind, a, b)");
  await shows(page, "answer", "!nta(e14, e10)");
});

test("what was asked for before the verdicts came is not asked for again", async () => {
  page = await app.open();
  await settled(page);
  const tasks = [];
  let releaseVerdicts;
  const released = new Promise((resolve) => (releaseVerdicts = resolve));
  await page.route("**/job", async (route) => {
    const { task } = route.request().postDataJSON();
    tasks.push(task);
    if (task === "check") await released;
    await route.continue();
  });
  await type(page, "program", LB);
  await page.selectOption("#relation", "nta");
  await ask("rf(x, w, r)");
  for (const id of ["edges", "answer"]) await page.locator(`#${id}:not(.stale) th button`).first().click();
  releaseVerdicts();
  await shows(page, "reasons", "smrd");
  assert.equal(tasks.filter((task) => task.query || task.edges).length, 2);
  assert.equal(await page.locator(".result:not(.stale) th[aria-sort=ascending]").count(), 2);
});

test("a model of one's own is edited in place, and the URL keeps it all", async () => {
  page = await app.open({ program: LB, models: "smrd" });
  await page.click("#rules-tab");
  await type(page, "rules", 'include "rf.dl";\nviolation("mine", e) <-- (po | rf)+(e, e);');
  await shows(page, "verdicts", /smrd.*allowed.*mine.*forbidden/);
  await settled(page);
  await ask("execution(x, model, _, _)");
  await page.waitForURL(/query=/);
  await page.reload();
  await shows(page, "verdicts", /smrd.*allowed.*mine.*forbidden/);
  await shows(page, "answer", "7 rows");
  await page.click("#rules-tab");
  await type(page, "rules", "violation(1) <-- read(e);");
  await shows(page, "verdicts", "rules:1:1");
  await page.locator("#rules .cm-lintRange-error").first().waitFor();
});

test("a proof is asked for by a button", async () => {
  page = await app.open();
  await page.selectOption("#example", "rcu");
  await shows(page, "verdicts", "at bound 2");
  await settled(page);
  await page.click("#verify");
  await shows(page, "proofs", /under smrd: safe for any number of retries/);
});

test("long work shows its progress and can be stopped", async () => {
  const threads = Array.from({ length: 14 }, (_, index) => `{ x := ${index} }`);
  page = await app.open({ program: threads.join(" ||| ") });
  await shows(page, "progress", "explored");
  await page.click("#stop");
  await shows(page, "verdicts", "undecided: stopped");
  await type(page, "program", LB);
  await shows(page, "verdicts", "allowed");
});

test("users' text stays text", async () => {
  const markup = "<img src=x onerror=document.title=1></text><script>document.title=1</script>";
  page = await app.open({
    program: `x := /*<b>*/ 1 %% forbid (@x = 1) "${markup}"`,
    relation: markup,
    edges: `po,${markup}`,
  });
  await shows(page, "verdicts", markup);
  await shows(page, "picture", "/*<b>*/");
  await settled(page);
  await ask(`let formula = "=1+1", let markup = "${markup}"`);
  await shows(page, "answer", markup);
  assert.match((await saved("answer"))[1], /^'=1\+1,/);
  assert.equal(await page.locator("img:not(.cm-widgetBuffer), main script, svg b").count(), 0);
  assert.equal(await page.title(), "smrd");
});
