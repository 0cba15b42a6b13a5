// Working by hand: jogs and how they end, the readout, the tables, probing, and who may do it.

import assert from "node:assert/strict";
import { after, afterEach, before, test } from "node:test";

import { Cable, eventually, near, Shop } from "./rig.js";

const shop = new Shop();
let mill, screen, page;

before(async () => {
  // At this speed no jog reaches a limit before a test gives up, so only its release can end it.
  mill = (
    await shop.up("mill", {
      ini: (text) => text.replace("DEFAULT_LINEAR_VELOCITY = 25", "DEFAULT_LINEAR_VELOCITY = 4"),
    })
  ).home();
  screen = await shop.open(mill.url);
  page = screen.page;
  await screen.shows("state", "Ready");
});
afterEach(() => assert.deepEqual(shop.errors.splice(0), []));
after(() => shop.close());

const atRest = () => mill.until(({ activity }) => activity === "idle");

/** A busy test host may let a lease run out, so the hand tries again until it is seen to jog. */
async function holdUntilJogging(hand) {
  await eventually(async () => {
    await hand.up();
    await hand.down();
    return mill.status().activity === "jogging";
  });
}

const key = (page, name) => ({ up: () => page.keyboard.up(name), down: () => page.keyboard.down(name) });

test("a held jog ends on release, even off the button", async () => {
  await screen.button("Jog X+").hover();
  await holdUntilJogging(page.mouse);
  await page.mouse.move(300, 200);
  await page.mouse.up();
  assert.ok((await atRest()).position.machine.x > 0);
});

test("a held jog ends with the focus, and the key's repeats do not start it again", async () => {
  const losses = [
    () => page.evaluate(() => dispatchEvent(new Event("blur"))),
    () => page.getByRole("slider", { name: "Speed" }).focus(),
  ];
  for (const lose of losses) {
    await holdUntilJogging(key(page, "ArrowUp"));
    await lose();
    const { position } = await atRest();
    await page.evaluate(() => document.activeElement.blur());
    await page.keyboard.down("ArrowUp");
    assert.equal(await page.locator(".jog-key.held").count(), 0);
    assert.deepEqual(mill.status().position, position);
    await page.keyboard.up("ArrowUp");
  }
});

test("a held jog ends when the tab is closed", async () => {
  const other = await shop.open(mill.url);
  await other.shows("state", "Ready");
  await holdUntilJogging(key(other.page, "ArrowLeft"));
  await other.page.close();
  await atRest();
});

test("a finger and a gamepad jog too, and the gamepad only while a shoulder button is held", async () => {
  const plugIn = (page) =>
    page.addInitScript(() => {
      window.held = [];
      const buttons = () => Array.from({ length: 16 }, (_, button) => ({ pressed: window.held.includes(button) }));
      navigator.getGamepads = () => {
        window.onPoll?.();
        return [{ connected: true, mapping: "standard", buttons: buttons() }];
      };
    });
  const other = await shop.open(mill.url, { hasTouch: true }, plugIn);
  await other.shows("state", "Ready");
  const { x, y } = await other.button("Jog Z+").boundingBox();
  const input = await other.page.context().newCDPSession(other.page);
  const touch = (type, touchPoints) => input.send("Input.dispatchTouchEvent", { type, touchPoints });
  await touch("touchStart", [{ x: 500, y: 30 }]);
  await holdUntilJogging({
    up: () => touch("touchEnd", []),
    down: () => touch("touchStart", [{ x: x + 9, y: y + 9 }]),
  });
  await touch("touchCancel", []);
  assert.ok((await atRest()).position.machine.z > 0);

  for (const name of ["Keys", "Use a gamepad", "Close"]) await other.press(name);
  const [shoulder, right] = [4, 15];
  // It resolves once the page has seen them.
  const hold = (...held) =>
    other.page.evaluate((held) => new Promise((onPoll) => Object.assign(window, { held, onPoll })), held);
  await holdUntilJogging({ up: () => hold(shoulder), down: () => hold(shoulder, right) });
  await hold(right);
  const { position } = await atRest();
  for (const buttons of [[shoulder, right], [], [right]]) await hold(...buttons);
  assert.deepEqual(mill.status().position, position);
  await other.page.close();
});

test("a held jog ends with the link, and the numbers then look stale", async () => {
  const cable = new Cable();
  const other = await shop.open(mill.url, {}, cable.plugIn);
  await other.shows("state", "Ready");
  await holdUntilJogging(key(other.page, "ArrowRight"));
  cable.isCut = true;
  const { position } = await atRest();
  await other.shows("link", "No link");
  const decoration = await other.page
    .getByTestId("position-X")
    .evaluate((figure) => getComputedStyle(figure).textDecorationLine);
  assert.equal(decoration, "line-through");
  cable.held = [];
  await other.page.keyboard.press("PageUp");
  await other.says("There is no link to the machine");
  assert.deepEqual(
    cable.held.filter((message) => !message.includes("stop_jog")),
    [],
  );
  cable.isCut = false;
  await other.shows("link", "Connected");
  await other.page.keyboard.down("ArrowRight");
  assert.deepEqual(mill.status().position, position);
  await other.page.close();
});

test("typing in a field never jogs, and the same keys outside it do", async () => {
  mill.ctl("mdi", "G0 X0 Y0 Z0");
  await screen.shows("position-Z", "0.000");
  await screen.shows("state", "Ready");
  await page.keyboard.press("i");
  const step = mill.status().machine.increments[0].length;
  const keys = ["ArrowLeft", "ArrowUp", "PageUp", "-", "=", "r", "1"];
  await page.getByTestId("position-X").click();
  for (const name of keys) await page.keyboard.press(name);
  await page.keyboard.press("Escape");
  await page.keyboard.press("F5");
  await page.locator("input[aria-label='MDI line']:focus").waitFor();
  for (const name of keys) await page.keyboard.press(name);
  await page.keyboard.press("F3");
  await screen.button("Jog Z−").waitFor();
  await page.keyboard.press("PageDown");
  const { position, overrides } = await mill.until((now) => now.position.machine.z !== 0 && now.activity === "idle");
  assert.deepEqual([position.machine.x, position.machine.y, overrides.feed], [0, 0, 1]);
  near(position.machine.z, -step, 1e-9);
  await page.keyboard.press("c");
});

test("the readout shows work and machine, millimetres and inches, axes and joints", async () => {
  await screen.mdi("G0 X25.4 Z0");
  await screen.mdi("G10 L20 P1 X12.7");
  await screen.shows("position-X", "12.700");
  await screen.shows("codes", /G54.*G90/);
  await screen.press("mm");
  await screen.shows("position-X", "0.5000");
  await screen.press("Work G54");
  await screen.shows("position-X", "1.0000");
  await screen.press("Axes");
  await screen.shows("position-J0", "1.0000");
  for (const name of ["Joints", "Machine", "in"]) await screen.press(name);
  await page.getByLabel("MDI line").press("ArrowUp");
  assert.equal(await page.getByLabel("MDI line").inputValue(), "G10 L20 P1 X12.7");
  await screen.mdi("G1 X1,5");
  await screen.says("comma");
  assert.equal(await page.getByLabel("MDI line").inputValue(), "G1 X1,5");
});

test("the spindle, coolant and overrides work, and only what is wired is offered", async () => {
  await screen.tab("Feed");
  await screen.press("Spindle forward");
  await screen.shows("spindle", "S 1000 rpm");
  await screen.press("Spindle faster");
  await screen.shows("spindle", "S 1100 rpm");
  await screen.press("Flood");
  await page.getByRole("slider", { name: "Feed" }).fill("1.5");
  await mill.until(({ io, overrides }) => io.flood && overrides.feed === 1.5);
  assert.equal(await screen.button("Brake").count(), 0);
  await screen.press("150 %");
  await screen.press("Stop");
  await mill.until(({ io, spindle, overrides }) => !io.flood && !spindle.on && overrides.feed === 1);
});

test("a macro sends its lines in turn, and ends at one that fails", async () => {
  await screen.tab("Macros");
  await screen.press("Add a macro");
  await screen.fill("Name", "Park");
  await screen.fill("Lines", "G53 G0 Z3\nG53 G0 X4\nG54.1\nG53 G0 X9");
  await screen.press("Save");
  await screen.press("Park");
  await screen.says("G54.1");
  await screen.button("Park").click({ trial: true });
  const { x, z } = (await atRest()).position.machine;
  assert.deepEqual([x, z], [4, 3]);
});

test("a tripped limit switch is explained, and can be overridden", async () => {
  shop.kerf("hal", "setp", "x-ends.max", "1");
  await screen.says("X (joint 0) is on a limit switch");
  await page.getByRole("img", { name: "X on its high switch" }).waitFor();
  await screen.press("Override limits");
  await mill.until(({ joints }) => joints[0].switches_overridden);
  await screen.press("Power");
  await screen.shows("state", "Ready");
  shop.kerf("hal", "setp", "x-ends.max", "1005");
});

test("tools and offsets are edited, and a refused edit is kept", async () => {
  await screen.view("Tools");
  await screen.press("Add tool");
  await screen.fill("Description", "<b>reamer</b>");
  await screen.fill("Number", "2");
  await screen.fill("Diameter", "6 1/2");
  await screen.press("Save");
  await screen.says("There is a tool 2 already");
  await screen.fill("Number", "42");
  await screen.press("Save");
  await page.getByRole("row", { name: "T42 <b>reamer</b> 6.500" }).waitFor();

  mill.ctl("mdi", "G10 L2 P2 Y1.23456789");
  await screen.view("Offsets");
  await screen.shows("G55", /1.235/);
  await screen.press("Edit G55");
  await screen.fill("X", "-7.5");
  await screen.press("Save");
  await screen.shows("G55", /-7.500/);
  assert.deepEqual((await mill.read("offsets")).systems[1].origin.slice(0, 3), [-7.5, 1.23456789, 0]);
});

/** Resolves with the origin of G54. */
async function probe(routine, from, fields = {}) {
  for (const line of ["G21 G53 G0 Z0", `G53 G0 ${from[0]}`, `G53 G0 ${from[1]}`, ...from.slice(2)])
    mill.ctl("mdi", line);
  // The form takes its units from the status, so the screen must have caught up.
  const { position, modes } = mill.status();
  const { z } = position.machine;
  await screen.shows("mach-Z", modes.units === "mm" ? z.toFixed(3) : (z / 25.4).toFixed(4));
  await screen.shows("state", "Ready");
  await screen.tab(routine);
  for (const [label, text] of Object.entries(fields)) await screen.fill(label, text);
  await screen.press("Start probing");
  await page.getByTestId("findings").waitFor();
  return (await mill.read("offsets")).systems[0].origin;
}

const QUICK = { "Search feed": "3000", "Measuring feed": "300" };

/** The part is touched within one servo cycle, and its pin is read in the next. */
const OVERSHOOT = 2 * (300 / 60 / 1000) + 1e-6;

test("probing finds the simulated block's edge, corner and bore, and a tool's length", async () => {
  mill.ctl("mdi", "F123");
  await screen.view("Tools");
  await screen.press("Use tool 99");
  await screen.press("Go");
  await mill.until(({ io, activity }) => io.tool === 99 && activity === "idle");
  await screen.view("Probe");
  await screen.press("X+");
  near((await probe("Edge", ["X-58 Y0", "Z-15"], { ...QUICK, "Edge becomes": "5" }))[0], -55, OVERSHOOT);

  await screen.tab("Corner");
  await screen.press("Back right");
  const corner = await probe("Corner", ["X145 Y95", "Z-6"], { "Search distance": "10" });
  [150, 100, -10].forEach((wanted, axis) => near(corner[axis], wanted, OVERSHOOT));

  const bore = await probe("Bore", ["X54 Y22", "Z-15"], { "Search distance": "25" });
  [50, 25].forEach((wanted, axis) => near(bore[axis], wanted, OVERSHOOT));
  await screen.shows("findings", /Diameter30.0[012]/);

  await probe("Tool length", ["X0 Y0", "Z-6"], { "Setter's top": "-30" });
  const { modes } = mill.status();
  near(modes.offsets.tool[2], 30, OVERSHOOT);
  assert.equal(modes.feed, 123);
});

test("probing is the same in inches, and in a turned and shifted work system", async () => {
  for (const line of ["G49 G10 L2 P1 X3 Y4 Z0 R90", "G52 X7"]) mill.ctl("mdi", line);
  await screen.tab("Edge");
  await screen.press("Y−");
  // Work Y− is machine X+.
  await probe("Edge", ["X-56 Y0", "Z-15", "G20"]);
  mill.ctl("mdi", "G21 G53 G0 X-60");
  near(mill.status().position.work.y, 10, OVERSHOOT);
  for (const line of ["G53 G0 Z0", "G10 L2 P1 R0", "G52 X0"]) mill.ctl("mdi", line);
  await screen.shows("position-Z", "0.000");
});

test("probing that misses, or is stopped from elsewhere, sets nothing", async () => {
  const offsets = await mill.read("offsets");
  await screen.tab("Edge");
  await screen.fill("Search distance", "3");
  await screen.press("Start probing");
  await screen.says("The probe touched nothing");
  await screen.fill("Search feed", "1");
  await screen.press("Start probing");
  await mill.until(({ activity }) => activity === "mdi");
  mill.ctl("abort");
  await screen.says("Probing was stopped");
  assert.deepEqual(await mill.read("offsets"), offsets);
});

test("a viewer's token watches, and is refused any command", async () => {
  shop.kerf("keys", "init", mill.ini);
  const viewer = await mill.admit("viewer", "board");
  await viewer.shows("control", /Watching/);
  await viewer.view("Tools");
  await viewer.says("6 mm end mill");
  await viewer.button("E-stop").click({ force: true });
  await viewer.says("This screen can only watch");
  const refused = await viewer.page.evaluate(async () => {
    const response = await fetch(`api/v1/machines/mill/commands${location.search}`, {
      method: "POST",
      body: '"estop"',
    });
    return response.status;
  });
  assert.deepEqual([refused, mill.status().state], [403, "on"]);
  shop.kerf("keys", "withdraw", mill.ini, "board");
  await viewer.says("no valid token");
  await viewer.page.close();
});

test("an operator takes control, and the other screen says so", async () => {
  const office = await mill.admit("operator", "office");
  await office.press("Take control");
  await screen.shows("control", "office has control");
  assert.match(await screen.button("Run").getAttribute("title"), /office has control/);
  await screen.press("E-stop");
  await office.shows("state", "E-stop");
});
