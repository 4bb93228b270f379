// Starts `smrd serve` and a headless Chromium. SMRD and CHROMIUM name the programs, if they are not the usual ones.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const SMRD = process.env.SMRD ?? fileURLToPath(new URL("../../target/debug/smrd", import.meta.url));
const QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

export async function start() {
  const server = spawn(SMRD, ["serve"], { stdio: ["ignore", "pipe", "ignore"] });
  process.on("exit", () => server.kill());
  const [url] = await once(createInterface({ input: server.stdout }), "line");
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: QUIET });
  return {
    url,
    /** A page with this state. `page.troubles` gets each error of a script, and each request that goes elsewhere. */
    async open(state = {}, options = {}) {
      const page = await browser.newPage({ viewport: { width: 1500, height: 960 }, ...options });
      page.troubles = [];
      page.on("pageerror", (error) => page.troubles.push(error.message));
      page.on("console", (message) => message.type() === "error" && page.troubles.push(message.text()));
      page.on("request", (request) => request.url().startsWith(url) || page.troubles.push(request.url()));
      await page.goto(`${url}#${new URLSearchParams(state)}`);
      return page;
    },
    async stop() {
      await browser.close();
      server.kill();
    },
  };
}

/** Replaces the text of an editor. */
export async function type(page, editor, text) {
  await page.locator(`#${editor} .cm-content`).click();
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.insertText(text);
}

/** Waits until a result is up to date and has this text. */
export function shows(page, id, hasText) {
  return page.locator(`#${id}:not(.stale)`, { hasText }).waitFor();
}

/** Waits for all that follows an edit. Each result moves what is below it, and a click on what moves can miss. */
export async function settled(page) {
  for (const id of ["verdicts", "picture", "edges", "reasons"]) await shows(page, id, /./);
}
