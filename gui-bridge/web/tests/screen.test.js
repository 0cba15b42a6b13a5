// The screen in headless Chromium, against the four real processes. KERF names the program.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { request } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";

import { chromium } from "playwright-core";

const home = mkdtempSync(join(tmpdir(), "kerf-screen-"));
const env = { ...process.env, KERF_HOME: home };
const status = () => JSON.parse(execFileSync(process.env.KERF, ["status", "--json"], { env }));
let up, url, browser, page;

before(async () => {
  up = spawn(process.env.KERF, ["up", "--http", "127.0.0.1:0"], { env, stdio: ["ignore", "pipe", "inherit"] });
  const [line] = await once(createInterface(up.stdout), "line");
  url = new URL(line.match(/http\S+/)[0]);
  browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium")).find(existsSync),
    args: ["--disable-gpu", "--disable-quic", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  page = await browser.newPage({ viewport: { width: 1024, height: 600 } });
  page.on("pageerror", (error) => assert.fail(error));
  await page.goto(url.href);
});

after(async () => {
  await browser?.close();
  up.kill("SIGINT");
  await once(up, "exit");
  rmSync(home, { recursive: true });
});

const press = (name) => page.getByRole("button", { name, exact: true }).click();
const shows = (id, text) => page.getByTestId(id).filter({ hasText: typeof text === "string" ? new RegExp(`^${text}$`) : text }).waitFor();
const logged = (text) => page.getByRole("log").getByText(text).first().waitFor();
const open = (name, text) => page.locator("input[type=file]").setInputFiles({ name, mimeType: "text/plain", buffer: Buffer.from(text) });

async function mdi(line) {
  await page.getByLabel("MDI line").fill(line);
  await press("Send");
}

function statusCode(path, headers = {}) {
  return new Promise((resolve, reject) => {
    request(new URL(path, url), { headers }, (response) => resolve(response.resume().statusCode)).on("error", reject).end();
  });
}

test("the buttons take the machine from e-stop to homed", async () => {
  await shows("state", "E-stop");
  assert.equal(await page.getByRole("button", { name: "Run" }).getAttribute("title"), "Reset the e-stop first");
  await press("Reset");
  await shows("state", "Off");
  await press("On");
  await shows("state", "On, not homed");
  await press("Home");
  await shows("state", "Ready");
  assert.equal(status().homed, true);
});

test("an MDI line moves the machine, and the readout follows offsets and units", async () => {
  await mdi("G0 X25.4");
  await shows("machine-x", "25.400");
  await mdi("G10 L20 P1 X12.7");
  await shows("work-x", "12.700");
  await mdi("G20");
  await shows("work-x", "0.5000");
  await mdi("G21 G10 L2 P1 X0");
  await shows("work-x", "25.400");
});

test("errors and messages are shown as text", async () => {
  await mdi("G1 X1,5");
  await logged("comma");
  await mdi("(MSG, <img src=x onerror=alert`1`>)");
  await logged("<img src=x");
  await open("<b>bad.ngc", "G0 X1\nG54.1\nM2\n");
  await logged("<b>bad.ngc, line 2");
  assert.equal(await page.getByRole("log").locator("img, b").count(), 0);
});

test("a program runs with a live readout, through a pause and a frozen bridge", async () => {
  await open("slot.ngc", "G21 G90 G0 X0\nS900 M3\nG1 X900 F300\nM2\n");
  await shows("program", "slot.ngc");
  await press("Run");
  await shows("line", "Line 3");
  await shows("spindle", "900 rpm");
  const first = await page.getByTestId("machine-x").textContent();
  await page.getByTestId("machine-x").filter({ hasNotText: first }).waitFor();

  await press("Pause");
  await shows("state", "Paused");
  await press("Resume");
  await shows("state", "Running");

  const stale = page.locator(".readout.stale").waitFor({ state: "attached" });
  process.kill(status().processes["gui-bridge"].pid, "SIGSTOP");
  await stale;
  await shows("link", "No link");
  await shows("link", "Connected");
  await shows("state", "Running");

  await press("Abort");
  await shows("state", "Ready");
  await shows("spindle", "off");
  await shows("machine-x", status().position.machine.x.toFixed(3));
  await press("E-stop");
  await shows("state", "E-stop");
});

test("an operator's screen takes control, and the others see it", async () => {
  const keys = (...words) => execFileSync(process.env.KERF, ["keys", ...words], { env, encoding: "utf8" });
  keys("init", "mill");
  const [, token] = keys("add", "mill", "operator", "office").match(/Token: (\w+)/);
  while ((await statusCode(`/api/v1/machines?token=${token}`)) !== 200) await page.waitForTimeout(100);
  const office = await browser.newPage();
  await office.goto(`${url.origin}/?token=${token}`);
  await office.getByRole("button", { name: "Take control" }).click();
  await shows("control", /office has control/);
  await logged("from `local` to `office`");
  await press("Take control");
  await office.getByText("Control is at the machine").waitFor();
  assert.equal(status().control, "local");
});

test("the API needs the token, and this server's own name", async () => {
  const Authorization = `Bearer ${url.searchParams.get("token")}`;
  assert.equal(await statusCode("/api/v1/machines", { Authorization }), 200);
  assert.equal(await statusCode("/api/v1/machines/mill/status", { Authorization }), 200);
  assert.equal(await statusCode("/api/v1/machines/lathe/status", { Authorization }), 404);
  assert.equal(await statusCode("/api/v1/machines"), 401);
  assert.equal(await statusCode("/api/v1/machines/mill/socket?token=00"), 401);
  assert.equal(await statusCode("/api/v1/machines", { Authorization, Origin: "http://elsewhere.example" }), 403);
  assert.equal(await statusCode("/api/v1/machines", { Authorization, Host: "elsewhere.example" }), 403);
  await page.goto(url.origin);
  await page.getByText("no valid token").waitFor();
});
