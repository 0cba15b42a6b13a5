// The HAL diagnostics on a servo mill: HAL's values, the scope, tuning, and depth maps.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, afterEach, before, test } from "node:test";

import { becomes, eventually, near, Shop } from "./rig.js";

const WAVE = `
loadrt siggen
addf siggen.0.update servo-thread
setp siggen.0.frequency 8
setp siggen.0.amplitude 2
net @wave siggen.0.sine
`;

const shop = new Shop();
let mill, screen, page;

before(async () => {
  mill = (await shop.up("servo-mill", { hal: (text) => text + WAVE })).home();
  screen = await shop.open(mill.url);
  page = screen.page;
  await screen.view("Bench");
});
afterEach(() => assert.deepEqual(shop.errors.splice(0), []));
after(() => shop.close());

const find = (text, on = page) => on.getByRole("searchbox").fill(text);

async function set(name, text) {
  await screen.press(`Set ${name}`);
  await screen.fill("Value", text);
  await screen.press("Set");
}

test("a pin is found, watched and set, and what cannot be set says why", async () => {
  await find("SIGGEN off");
  await screen.press("Watch siggen.0.offset");
  await set("siggen.0.offset", "1,5");
  await screen.says("must be a number, with a point");
  await screen.fill("Value", "5e-1");
  await screen.press("Set");
  await screen.shows("value siggen.0.offset", "0.5");
  assert.equal(mill.pin("siggen.0.offset"), 0.5);

  await find("x-pid");
  assert.match(await screen.why("Set x-pid.output"), /set by its component/);
  assert.match(await screen.why("Set x-pid.command"), /from the signal x-command/);

  await screen.tab("Watch");
  await page.reload();
  mill.hal("setp", "siggen.0.offset", "0");
  await screen.shows("value siggen.0.offset", "0");
});

test("an operator who is no integrator cannot set a value, even in control", async () => {
  shop.kerf("keys", "init", mill.ini);
  const office = await mill.admit("operator", "office");
  await office.press("Take control");
  await office.view("Bench");
  await find("siggen.0.offset", office.page);
  assert.match(await office.why("Set siggen.0.offset"), /INTEGRATORS/);
  const refusal = await office.page.evaluate(async () => {
    const body = JSON.stringify({ bench: { set_pin: { name: "siggen.0.offset", value: 9 } } });
    return (await fetch(`api/v1/machines/servo-mill/commands${location.search}`, { method: "POST", body })).json();
  });
  assert.match(refusal.message, /`office` may not set/);
  assert.equal(mill.pin("siggen.0.offset"), 0);
  await screen.shows("control", "office has control");
  assert.match(await screen.why("Set siggen.0.offset"), /office has control/);
  await office.page.close();
  await screen.press("Take control");
});

test("the wiring leads from signal to signal, and the status marks what changes", async () => {
  await screen.tab("Wiring");
  const blocks = (side) => page.getByRole("group", { name: side }).getByRole("heading").allTextContents();
  for (const name of ["x-command", "x-drive", "x-encoder"]) await screen.press(`Follow ${name}`);
  await page.getByRole("region", { name: "Signal x-encoder" }).waitFor();
  assert.deepEqual(await blocks("Driven by"), ["x-motor sim_motor"]);
  assert.deepEqual(await blocks("Read by"), ["joint.0 motmod", "x-pid pid"]);

  await screen.tab("Status");
  await screen.shows("field homed", /true/);
  await screen.press("Only what has changed");
  mill.ctl("mdi", "G0 Y3");
  await screen.shows("field position.machine.y", /3$/);
  assert.equal(await page.getByTestId("field homed").count(), 0);
});

test("the scope captures a wave sample for sample, round its trigger", async () => {
  await screen.tab("Scope");
  await screen.press("Add channels");
  for (const name of ["@wave", "siggen.0.cosine", "siggen.0.clock"]) {
    await screen.fill("Find a pin, parameter or signal", name);
    await screen.press(name);
  }
  for (const name of ["Close", "Sampling"]) await screen.press(name);
  await screen.fill("Samples", "400");
  for (const name of ["Apply", "Trigger"]) await screen.press(name);
  await screen.fill("Level", "1");
  for (const name of ["Falling", "Apply", "Single"]) await screen.press(name);
  await screen.shows("channel siggen.0.clock", /FALSE\s*TRUE/);

  const [download] = await Promise.all([page.waitForEvent("download"), screen.press("Export CSV")]);
  const [heading, ...lines] = readFileSync(await download.path(), "utf8")
    .trimEnd()
    .split("\n");
  const rows = lines.map((line) => line.split(",").map(Number));
  assert.deepEqual([heading, rows.length], ["time,'@wave,siggen.0.cosine,siggen.0.clock", 400]);
  assert.ok(rows[99][1] >= 1 && rows[100][1] <= 1, "a quarter of it is from before the edge");
  const phase = Math.atan2(rows[100][1], rows[100][2]);
  rows.forEach(([time, sine, cosine], sample) => {
    near(time, (sample - 100) / 1000, 1e-12);
    near(sine, 2 * Math.sin(phase + 2 * Math.PI * 8 * time), 1e-9);
    near(cosine, 2 * Math.cos(phase + 2 * Math.PI * 8 * time), 1e-9);
  });

  await screen.press("Cursors");
  await page.getByRole("slider", { name: "Cursor A" }).press("ArrowRight");
  await screen.says("Δ 132 ms");
  await screen.shows("channel @wave", new RegExp(`${Number(rows[134][1].toPrecision(5))}`));
  const traced = await page.locator(".plot canvas").evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(100, 0, canvas.width - 100, canvas.height);
    return data.filter((red, at) => at % 4 === 0 && red > 180 && data[at + 2] < 60).length;
  });
  assert.ok(traced > 300, `the second trace has ${traced} pixels`);
});

test("a trigger that never comes is forced", async () => {
  await screen.press("Trigger");
  await screen.fill("Level", "3");
  for (const name of ["Normal", "Apply", "Repeat"]) await screen.press(name);
  await screen.shows("scope state", "Armed");
  assert.equal((await mill.read("scope")).capture, 1);
  await screen.press("Force");
  await screen.says("Not triggered");
  await screen.press("Halt");
  await screen.shows("scope state", "Stopped");
});

test("a test move shows the following error, which a worse gain raises", async () => {
  await screen.tab("Tuning");
  const peakOfCapture = async () => {
    const { channels } = await mill.read("scope/capture");
    assert.equal(channels[0].name, "joint.0.f-error");
    return Number(Math.max(...channels[0].values.map(Math.abs)).toPrecision(3));
  };
  // A key that is held down makes one move, however long it repeats.
  await screen.button("X +10 mm").focus();
  await page.keyboard.down("Enter");
  await page.getByTestId("trial peak").waitFor();
  await page.keyboard.down("Enter");
  await page.keyboard.up("Enter");
  const tuned = await peakOfCapture();
  await screen.shows("trial peak", String(tuned));

  await set("FF2", "0.004");
  await eventually(() => mill.pin("x-pid.FF2") === 0.004);
  near((await mill.until(({ activity }) => activity === "idle")).position.machine.x, 10, 1e-9);
  await screen.press("X −10 mm");
  await screen.says(`was ${tuned}`);
  assert.ok((await peakOfCapture()) > 1.5 * tuned);
  near((await mill.until(({ activity }) => activity === "idle")).position.machine.x, 0, 1e-9);

  await screen.press("Keep…");
  await screen.shows("gain lines", /^\[JOINT_0\]\nP = 120\nI = 2000\n.*FF2 = 0.004\n/s);
  for (const name of ["Close", "Revert"]) await screen.press(name);
  await eventually(() => mill.pin("x-pid.FF2") === 0.005);
});

test("Keep gives each key of the INI file the HAL line that reads it", async () => {
  await set("D", "0.01");
  await screen.press("Keep…");
  const pins = {
    P: "Pgain",
    I: "Igain",
    D: "Dgain",
    FF0: "FF0",
    FF1: "FF1",
    FF2: "FF2",
    BIAS: "bias",
    DEADBAND: "deadband",
    MAX_OUTPUT: "maxoutput",
  };
  const each = (line) => Object.entries(pins).map(line).join("\n");
  await screen.lists(".kept-gains :is(h3, pre)", [
    "In the INI file",
    `[JOINT_0]\n${each(([key, pin]) => `${key} = ${mill.pin(`x-pid.${pin}`)}`)}`,
    "In the HAL file",
    each(([key, pin]) => `setp x-pid.${pin} [JOINT_0]${key}`),
  ]);
  await screen.photograph("keep");
  for (const name of ["Close", "Revert"]) await screen.press(name);
});

test("a trial gives the scope its set-up back, stopped or running", async () => {
  const scopeNow = async () => {
    const { setup, state } = await mill.read("scope");
    return [setup, state === "stopped"];
  };
  for (const isStopped of [true, false]) {
    await screen.tab("Scope");
    if (!isStopped) await screen.press("Repeat");
    await screen.shows("scope state", isStopped ? "Stopped" : "Armed");
    const { setup, capture } = await mill.read("scope");
    assert.deepEqual(setup.channels, ["@wave", "siggen.0.cosine", "siggen.0.clock"]);
    await screen.tab("Tuning");
    await screen.press("Record");
    await eventually(async () => (await mill.read("scope")).capture > capture);
    await becomes(scopeNow, [setup, isStopped]);
  }
  await screen.tab("Scope");
  await screen.lists(".channel code", ["@wave", "siggen.0.cosine", "siggen.0.clock"]);
  await screen.press("Halt");
});

test("a picture is previewed as a relief, and loaded with the options shown", async () => {
  const greys = Array.from({ length: 40 * 30 }, (_, pixel) => (pixel % 40 < 20 ? 0 : 255));
  await screen.drop("step.pgm", `P2 40 30 255 ${greys.join(" ")}\n`);
  await screen.fill("Depth", "0");
  await screen.says("Depth must be from");
  await screen.why("Load program");
  await screen.fill("Depth", "2.5");
  await page.getByLabel("Shape").selectOption("Flat end");
  await screen.fill("Pixel size", "0.5");
  await screen.shows("depth map summary", "20 by 15 mm, 2.5 deep, for a 1.5 mm flat end");
  await page.waitForFunction(() => {
    const canvas = document.querySelector(".easel canvas");
    const red = (x) => canvas.getContext("2d").getImageData(x, 15, 1, 1).data[0];
    return canvas.width === 40 && red(10) < 0.8 * red(30);
  });

  await screen.press("Load program");
  await mill.until(({ program }) => program.name === "step-relief.ngc" && program.preflight === "passed");
  // Half of the tolerance is left standing.
  near((await mill.read("program/report")).cut_extents.min[2], -2.49, 1e-3);
  assert.equal(mill.status().program.state, "idle");
});

test("a locked HAL says so", async () => {
  mill.hal("lock", "all");
  await screen.view("Bench");
  await screen.tab("Tuning");
  assert.match(await screen.why("Raise P"), /HAL is locked/);
});
