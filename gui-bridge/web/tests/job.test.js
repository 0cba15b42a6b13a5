// A job from e-stop to the finished part, and all that can happen to one on the way.

import assert from "node:assert/strict";
import { after, afterEach, before, test } from "node:test";

import { changeToolsByHand, eventually, Shop } from "./rig.js";

const shop = new Shop();
let mill, screen, page;

before(async () => {
  mill = await shop.up("mill", { hal: changeToolsByHand });
  screen = await shop.open(mill.url);
  page = screen.page;
});
afterEach(() => assert.deepEqual(shop.errors.splice(0), []));
after(() => shop.close());

const RECTANGLE = `(A rectangle, 40 by 20)
G21 G90 G54
T2 M6 G43
S3000 M3
G0 X0 Y0 Z2
G1 Z-1 F6000
G1 X40
G1 Y20
G1 X0
G1 Y0
G0 Z2
M2
`;

/** Line 4 does not end until the feed override is raised or the job is stopped. */
const SLOT = "G21 G90 G0 X0 Y0 Z2\nS900 M3\nG1 Z-1 F6000\nG1 X900 F120\nG1 Y5\nM2\n";

const listed = (mark) => page.locator(`.listing .${mark}`);

async function open(name, text) {
  await screen.drop(name, text);
  await screen.shows("program", name);
  await screen.shows("doing", /Checked|Failed/);
}

async function cutSlot() {
  await open("slot.ngc", SLOT);
  await screen.press("Run");
  await screen.shows("doing", /Line 4/);
  await mill.until(({ position }) => position.work.x > 0.5 && position.work.z < -0.999);
}

test("from e-stop to a finished part, with a touch-off and a tool change", async () => {
  await screen.shows("state", "E-stop");
  await screen.button("Run").click({ force: true });
  await screen.says("Reset the e-stop first");
  await screen.press("Reset");
  await screen.shows("state", "Off");
  await screen.press("Power");
  await page.getByRole("img", { name: "X not homed" }).waitFor();
  await screen.press("Home");
  await screen.shows("state", "Ready");
  await page.getByRole("img", { name: "X homed" }).waitFor();

  await screen.mdi("G0 X25");
  await screen.shows("mach-X", "25.000");
  await page.getByTestId("position-X").click();
  await screen.fill("X here", "3,5");
  await screen.press("Set X");
  await page.getByRole("dialog").getByRole("alert").waitFor();
  assert.equal(await page.getByLabel("X here").inputValue(), "3,5");
  await screen.fill("X here", "-[6+4]/2");
  await screen.press("Set X");
  await screen.shows("position-X", "-5.000");

  await open("rectangle.ngc", RECTANGLE);
  await screen.shows("time", /^0:0\d$/);
  await screen.press("Run");
  await screen.says("Put in tool 2");
  await screen.says("6 mm end mill");
  await screen.press("Tool changed");
  const { program, position, io } = await mill.until(({ program }) => program.last);
  assert.deepEqual([program.last.problem, position.machine, io.tool], [null, { x: 30, y: 0, z: 2 }, 2]);
  assert.ok((await screen.painted("trail")).count > 0);

  await screen.view("History");
  await page.getByRole("row", { name: /rectangle.ngc.*Finished/ }).waitFor();
  await screen.says("Today: 1 part");
  await screen.view("Job");
});

test("picking a move marks its line, and the reverse", async () => {
  await screen.press("Rapids");
  await screen.press("Top");
  const path = await eventually(async () => {
    const box = await screen.painted("path");
    return Math.abs(box.width / box.height - 2) < 0.05 && box;
  });
  await page.mouse.click(path.right, (path.top + path.bottom) / 2);
  assert.equal(await listed("picked").textContent(), "G1 Y20");
  await page.locator(".listing .cm-line", { hasText: "G1 X0" }).click();
  await eventually(async () => {
    const marks = await screen.painted("marks");
    return Math.abs(marks.top - path.top) < 6 && Math.abs(marks.right - path.right) < 6;
  });
  await screen.press("Rapids");
});

test("a run from a line shows its approach, and waits for the confirmation", async () => {
  await screen.press("From line 9");
  const steps = page.getByRole("region", { name: "Run from line 9" }).getByRole("listitem");
  await steps.last().filter({ hasText: "Go on at line 9" }).waitFor();
  assert.match((await steps.allTextContents()).join("\n"), /3000 rpm[^]*X40.000 Y20.000[^]*Z-1.000/);
  const before = mill.status();
  assert.deepEqual([before.activity, before.spindle.on], ["idle", false]);
  assert.match(await screen.button("Run").getAttribute("title"), /cancel the approach/);
  await screen.fill("Safe machine Z", "10");
  await screen.press("Work it out");
  await steps.first().filter({ hasText: "Z10.000" }).waitFor();
  await screen.press("Start");
  await mill.until(({ program }) => program.last.job > before.program.last.job);
  const [{ from_line, outcome }] = await mill.read("jobs");
  assert.deepEqual([from_line, outcome], [9, "finished"]);
});

test("a reload and a killed bridge leave the job running", async () => {
  await cutSlot();
  const { program, processes } = mill.status();
  await page.reload();
  await screen.shows("state", "Running");
  assert.equal(await listed("running").textContent(), "G1 X900 F120");

  // The bridge may be back between two looks from outside the page.
  await page.locator(".screen").evaluate((frame) => {
    new MutationObserver(() => (window.wasStale ||= frame.matches(".stale"))).observe(frame, { attributes: true });
  });
  process.kill(processes["gui-bridge"].pid, "SIGKILL");
  await page.waitForFunction(() => window.wasStale);
  await mill.until(
    (now) => now.processes["gui-bridge"].alive && now.processes["gui-bridge"].pid !== processes["gui-bridge"].pid,
  );
  await screen.shows("link", "Connected");
  const first = await page.getByTestId("position-X").textContent();
  await page.getByTestId("position-X").filter({ hasNotText: first }).waitFor();
  await screen.shows("time", /left/);
  const now = mill.status();
  assert.deepEqual([now.program.state, now.program.job, now.spindle.rpm], ["running", program.job, 900]);
});

test("a jog in a pause is followed by a guided return to the same point", async () => {
  await screen.press("Pause");
  await screen.says("You can jog away");
  const paused = (await mill.until(({ speed }) => speed === 0)).position.machine;
  await screen.tab("Jog");
  await page.keyboard.down("PageUp");
  await mill.until(({ position }) => position.machine.z > paused.z + 1);
  await page.keyboard.up("PageUp");
  await screen.shows("state", "Paused");
  await screen.tab("Feed");
  await screen.press("Spindle off");
  await screen.shows("spindle", "S off");

  await screen.press("Resume");
  await screen.says("Spindle up to speed");

  assert.equal(mill.status().program.state, "paused");
  await screen.press("Return and resume");
  const { position, spindle } = await mill.until((now) => now.position.machine.x > paused.x + 0.1);
  assert.deepEqual([position.machine.y, position.machine.z, spindle.rpm], [paused.y, paused.z, 900]);
});

test("a stopped job is offered for recovery", async () => {
  await page.keyboard.press("Escape");
  await screen.says("slot.ngc stopped at line 4");
  await screen.press("Recover…");
  await screen.fill("Safe machine Z", "2");
  await screen.press("Work it out");
  await screen.says("Go on at line 4");
  await screen.press("Start");
  await mill.until(({ program, spindle }) => program.line === 4 && !program.approaching && spindle.on);
  await screen.press("Stop");
  await screen.shows("state", "Ready");
  await screen.press("Discard");
  await mill.until(({ recovery }) => recovery === null);
});

test("a hold is named for as long as it lasts", async () => {
  await cutSlot();
  mill.hal("setp", "motion.feed-hold", "1");
  await screen.says("Held: the pin motion.feed-hold is true");
  mill.hal("setp", "motion.feed-hold", "0");
  await page.getByText("Held:").waitFor({ state: "detached" });
  await screen.press("Stop");
  await screen.press("Discard");
});

test("after a tool change that was stopped, the screen asks which tool is in", async () => {
  await open("change.ngc", "T1 M6 G43\nM2\n");
  await screen.press("Run");
  await screen.says("Put in tool 1");
  await screen.press("Stop");
  await screen.shows("state", "Tool unknown");
  assert.match(await screen.why("Run"), /tool/);
  await screen.press("Say which…");
  await screen.fill("Tool", "77");
  await screen.press("Set");
  await screen.says("not in the tool table");
  await screen.fill("Tool", "2");
  await screen.press("Set");
  await screen.shows("state", "Ready");
  assert.equal(mill.status().io.tool, 2);
  await screen.press("Discard");
});

test("overtravel is marked on the path, and keeps the program from starting", async () => {
  await open("far.ngc", "G21 G90 G1 X0 Y0 Z0 F600\nG1 Y500\nG1 X1200\nM2\n");
  await screen.says("X would reach 1230.000, past its limit of 1000.000");
  await eventually(async () => (await screen.painted("path")).red > 50);
  assert.equal(await screen.button("Run").getAttribute("title"), "The program has failed its pre-flight");
});

test("the editor shows an error at its line, and keeps an edit until it is saved", async () => {
  await open("faulty.ngc", "G21 G0 X1\nG1 X2,5 F100\nM2\n");
  await screen.view("Editor");
  await page.locator(".editor .code-note", { hasText: "comma" }).waitFor();
  await page.locator(".editor .cm-line", { hasText: "X2,5" }).click();
  await page.keyboard.press("End");
  await page.keyboard.press("Shift+Home");
  await page.keyboard.type("G1 X2.5 F100 (rs)");
  await screen.view("Programs");
  await screen.press("Open rectangle.ngc");
  await screen.shows("program", "rectangle.ngc");
  await screen.view("Editor");
  await screen.says("Edited");
  await screen.press("Renumber");
  await screen.press("Save");
  await screen.shows("program", "faulty.ngc");
  await screen.shows("doing", "Checked");
  await page.locator(".editor .code-note").waitFor({ state: "detached" });
  await screen.view("Job");
  await screen.tab("Program");
  await page.locator(".listing .cm-line", { hasText: "N20 G1 X2.5 F100 (rs)" }).waitFor();
});

test("the editor asks before it replaces another program", async () => {
  await open("kept.ngc", "G21 G0 X1\nM2\n");
  await screen.view("Programs");
  await page.getByRole("button", { name: "Open kept.ngc" }).waitFor();
  await screen.view("Editor");
  await screen.press("New program");
  await screen.fill("Name", "kept.ngc");
  await page.locator(".editor .cm-line").click();
  await page.keyboard.type("M2 (other)");
  await screen.press("Save");
  await screen.says("Replace kept.ngc?");
  await screen.press("Replace");
  await screen.view("Job");
  await screen.tab("Program");
  await page.locator(".listing .cm-line", { hasText: "M2 (other)" }).waitFor();
});

test("names, comments and messages are shown as text", async () => {
  const markup = "<img src=x onerror=alert>";
  await open(`${markup}.ngc`, `(MSG, ${markup})\nG0 X[${markup}]\nM2\n`);
  await screen.mdi(`(MSG, said ${markup})`);
  for (const view of ["Job", "Programs", "Editor", "Messages"]) {
    await screen.view(view);
    await page.getByRole("main").getByText(markup).first().waitFor();
    assert.equal(await page.locator("img[src=x]").count(), 0);
  }
});

test("while a program is on its way, the one before cannot be started in its name", async () => {
  await open("old.ngc", "G21 G90 G0 X0\nM2\n");
  const held = new Promise((resolve) => page.route(/program\?name=/, resolve, { times: 1 }));
  await screen.drop("new.ngc", "G21 G90 G0 X1\nM2\n");
  await screen.shows("program", "new.ngc");
  assert.equal(await screen.why("Run"), "A program is being sent");
  await (await held).continue();
  await screen.shows("doing", "Checked");
  await screen.button("Run").click({ trial: true });
  assert.equal(mill.status().program.name, "new.ngc");
});

test("a preview whose read fails for a moment is asked for again", async () => {
  let failures = 0;
  const fail = (route) => route.fulfill({ status: 409, json: { message: `failure ${++failures}` } });
  await screen.view("Job");
  await open("line.ngc", "G21 G90 G0 X0 Y0 Z2\nG1 X40 Y20 F600\nM2\n");
  // A page that is opened now sees no change of revision, which would make it ask in any case.
  await mill.until(({ program }) => program.seconds !== null);
  const other = await shop.open(mill.url, {}, (page) => page.route(/program\/preview/, fail, { times: 2 }));
  await other.shows("program", "line.ngc");
  await eventually(async () => (await other.painted("path")).count > 0);
  assert.equal(failures, 2);
  await other.page.close();
});

test("a dwell is marked where the tool waits", async () => {
  await screen.view("Job");
  await open("wait.ngc", "G21 G90 G0 X0 Y0 Z2\nG1 X40 F600\nG4 P1\nG1 Y20\nM2\n");
  await screen.press("Top");
  await screen.says("Dwell");
  await eventually(async () => {
    const { right, bottom } = await screen.painted("path");
    return page.evaluate(
      ([x, y]) => {
        const canvas = document.querySelector(".scene canvas");
        const { left, top } = canvas.getBoundingClientRect();
        const [red, green, blue] = canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data;
        return blue > green + 60 && red > green + 30;
      },
      [Math.max(right, 0), Math.max(bottom, 0)],
    );
  });
});
