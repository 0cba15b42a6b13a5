// A station with three unlike machines, each of whose screens opens from its tile.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, afterEach, before, test } from "node:test";

import { eventually, Shop } from "./rig.js";

const shop = new Shop();
let mill, lathe, rotary, screen, page, urls;

/** Without the kinematics that follow the table, A turns the part under the tool. */
const plainRotary = {
  name: "rotary",
  ini: (text) => text.replace("xyzac-trt-kins", "trivkins coordinates=XYZAC"),
  hal: (text) => text.replace(/^.*xyzac-trt-kins.*$/gm, ""),
};

before(async () => {
  [mill, lathe, rotary] = await Promise.all([shop.up("mill"), shop.up("lathe"), shop.up("five-axis", plainRotary)]);
  const list = join(shop.home, "shop.txt");
  writeFileSync(list, "mill\nlathe\nrotary\n");
  ({ urls } = await shop.serve(["station", list, "--http", "127.0.0.1:0"], 2));
  screen = await shop.open(urls[0]);
  page = screen.page;
});
afterEach(() => assert.deepEqual(shop.errors.splice(0), []));
after(() => shop.close());

const backToBoard = () => page.getByRole("link", { name: "All machines" }).click();

test("a tile opens its machine's screen: a lathe's has diameters and a view of its own", async () => {
  await screen.shows("tile-lathe", /Lathe.*E-stop/);
  await page.getByTestId("tile-lathe").click();
  for (const name of ["Reset", "Power", "Home"]) await screen.press(name);
  await screen.shows("state", "Ready");
  await screen.mdi("G8 G0 X10 Z0");
  await screen.shows("position-X", "20.000");
  await page.getByTestId("position-X").click();
  await screen.fill("Diameter here", "25");
  await screen.press("Set X");
  await lathe.until(({ position }) => position.work.x === 12.5);

  await screen.drop("taper.ngc", "G18 G8 G1 X12.5 Z0 F100\nG1 X22.5 Z-40\nM2\n");
  const path = await eventually(async () =>
    [await screen.painted("path")].find(({ width, height }) => Math.abs(width / height - 4) < 0.2),
  );
  // Z runs to the right and X downwards, so the taper's far end is at the lower left.
  await page.mouse.click(path.left, path.bottom);
  assert.equal(await page.locator(".listing .picked").textContent(), "G1 X22.5 Z-40");
  await screen.tab("Jog");
  assert.equal(await screen.button("Jog Y+").count(), 0);
  await backToBoard();
});

test("a browser's old macros move only to their own machine, and never from a viewer's screen", async () => {
  const [retract, park] = [[{ name: "Retract", lines: ["G53 G0 X0"] }], [{ name: "Park", lines: ["G53 G0 Z0"] }]];
  const localStorage = [
    { name: "kerf/lathe/macros", value: JSON.stringify(retract) },
    { name: "kerf/mill/macros", value: JSON.stringify(park) },
  ];
  const storageState = { cookies: [], origins: [{ origin: urls[0].origin, localStorage }] };
  const own = await shop.open(`${urls[1]}&machine=lathe`, { storageState });
  await own.tab("Macros");
  const waits = "1 macro in this browser waits to move to the machine. This screen can only watch.";
  await own.shows("waiting macros", `${waits}Retract`);
  assert.deepEqual(await lathe.read("macros"), []);

  await own.page.goto(`${urls[0]}&machine=lathe`);
  await own.says("Kerf has moved 1 macro from this browser to the machine.");
  await own.tab("Macros");
  await own.page.locator(".macros > .row").getByText("Retract").waitFor();
  const left = await own.page.evaluate(() => Object.keys(localStorage).filter((key) => key.endsWith("/macros")));
  assert.deepEqual([await lathe.read("macros"), await mill.read("macros"), left], [retract, [], ["kerf/mill/macros"]]);
  await own.page.close();
});

test("rotary work is shown on the part, with and without a graphics processor", async () => {
  rotary.home().ctl("mdi", "G0 Z20");
  rotary.load("ring.ngc", "G21 G1 A0 F600\nG1 A90\nG1 A-90\nM2\n");
  // The emulated processor passes for a real one, and keeps its picture for the test to read.
  const emulate = (page) =>
    page.addInitScript(() => {
      const getParameter = WebGL2RenderingContext.prototype.getParameter;
      WebGL2RenderingContext.prototype.getParameter = function (name) {
        return /swiftshader/i.test(getParameter.call(this, name)) ? "real" : getParameter.call(this, name);
      };
      const getContext = HTMLCanvasElement.prototype.getContext;
      HTMLCanvasElement.prototype.getContext = function (kind) {
        return getContext.call(this, kind, { preserveDrawingBuffer: true });
      };
    });
  const deep = [];
  for (const [painter, prepare] of [["pixels"], ["webgl", emulate]]) {
    const own = await shop.open(`${urls[0]}&machine=rotary`, {}, prepare);
    await own.press("Side");
    await own.page.locator(`canvas[data-painter=${painter}]`).waitFor();
    // Half a turn at Z20 is half a circle, of which the line has π/2 of the width in pixels.
    const arc = await eventually(async () =>
      [await own.painted("path")].find(({ width, height }) => width > 100 && Math.abs(width / height - 2) < 0.05),
    );
    assert.ok(arc.count > 1.4 * arc.width);
    await own.press("3D");
    const settled = (from) =>
      eventually(async () =>
        [await own.painted("path")].find(({ top, left }) => top !== from.top && left !== from.left),
      );
    const parallel = await settled(arc);
    await own.press("Perspective");
    deep.push(await settled(parallel));
    await own.page.close();
  }
  // The two work the perspective out in their own ways.
  for (const side of ["left", "right", "top", "bottom"]) assert.ok(Math.abs(deep[0][side] - deep[1][side]) <= 2, side);
});

test("a killed machine goes offline, slows no other, and comes back", async () => {
  mill.home().load("slot.ngc", `G21 G91 G1 F300\n${"X2\n".repeat(450)}M2\n`);
  mill.ctl("run");
  await screen.shows("tile-mill", /Running.*slot.ngc.*Line \d+.*left/);
  lathe.kill();
  await screen.shows("tile-lathe", /Offline/);
  await screen.says("1 offline");

  const tile = page.getByTestId("tile-mill");
  const first = await tile.textContent();
  await tile.filter({ hasNotText: first }).waitFor();
  await screen.shows("tile-mill", /In cut today[1-9]/);
  await tile.click();
  await screen.press("Stop");
  await mill.until(({ activity }) => activity === "idle");
  await backToBoard();
  await screen.shows("tile-mill", /The job stopped at line/);

  await shop.start(lathe.ini, "lathe");
  await screen.shows("tile-lathe", /E-stop/);
});

test("on a phone, the page stands still and fits, and the stop stays in view", async () => {
  const phone = await shop.open(`${urls[1]}&machine=mill`, {
    viewport: { width: 375, height: 700 },
    hasTouch: true,
    isMobile: true,
  });
  await phone.shows("control", /Watching/);
  mill.ctl("run");
  await phone.shows("doing", /Line ([2-9]|\d\d)/);
  await phone.page.locator(".listing .running", { hasText: "X2" }).waitFor({ state: "attached" });
  assert.equal(await phone.page.evaluate(() => scrollY), 0);
  for (const view of ["Job", "Programs", "Editor", "Probe", "Tools", "Offsets", "History", "Messages"]) {
    await phone.view(view);
    await phone.page.evaluate(() => scrollTo(0, 10_000));
    assert.equal(await phone.page.evaluate(() => document.documentElement.scrollWidth), 375, view);
    assert.ok((await phone.button("E-stop").boundingBox()).y >= 0, view);
  }
});
