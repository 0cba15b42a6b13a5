// The preview's four canvases. Each is drawn only when what it shows has changed, so a moving
// tool costs the same over a million moves as over ten.

import { computed, effect, signal, untracked } from "@preact/signals";
import { Box3, Vector3 } from "three";

import { guide, recoveredInstead } from "../job/guide";
import { pickedLine } from "../job/picking";
import { painted, preview, report, toolNumbered } from "../machine/documents";
import { status } from "../machine/link";
import { remembered } from "../machine/settings";
import { io, machine, modes, part, revisions } from "../machine/state";
import { unit } from "../machine/units";
import { theme } from "../shell/theme";
import { drawGround, surroundings } from "./ground";
import { painterFor } from "./painter";
import { colourMoves, readPalette } from "./palette";
import { Pen } from "./pen";
import { place, placement, type Point, shank } from "./placement";
import { chosenPreset, presets } from "./presets";
import type { Projection, Spot } from "./projection";
import { drawLatheTool, drawMillTool } from "./tool";
import { dwellsOf, endsOfLine, toolpath } from "./toolpath";
import { tipOf, type Trail, trail } from "./trail";
import { Viewpoint } from "./viewpoint";

/** In pixels: how far a press may move and still be a click, and how near to a move a click must be. */
const STEADY = 5;
const REACH = 14;

/** The most moves of one line, and the most dwells, that are marked. */
const MARKED = 5000;

/** Pixels from the middle of a dwell's cross to its sides. */
const CROSS = 4;

export const showsRapids = remembered("rapids", true);
export const showsEnvelope = remembered("whole machine", false);
export const inPerspective = remembered("perspective", false);

export const dwells = computed(() => (toolpath.value ? dwellsOf(toolpath.value, MARKED) : []));

/** Labels are drawn again once their font has come. */
const fontsLoaded = signal(1);
document.fonts.addEventListener("loadingdone", () => (fontsLoaded.value += 1));

const palette = computed(() => theme.value && readPalette());
const tip = part(tipOf);

const picked = computed((): Point[][] => {
  const path = toolpath.value;
  if (!path || pickedLine.value === undefined) return [];
  const point = (at: number) => [...path.points.subarray(3 * at, 3 * at + 3)] as Point;
  return endsOfLine(path, pickedLine.value.line, MARKED).map((end) => [point(end - 1), point(end)]);
});

/** The moves of the approach that waits for its confirmation. */
const approach = computed((): Point[] => {
  const plan = guide.value?.approach;
  if (!plan) return [];
  const ends = plan.legs.flatMap((leg) =>
    Object.values(leg).flatMap((facts: object) => ("to" in facts ? [facts.to as number[]] : [])),
  );
  const tipAt = (pose: number[], tool: number[] = []) =>
    place(
      placement.value,
      pose.map((value, axis) => value - (tool[axis] ?? 0)),
    );
  return [tipAt(plan.start, modes.value?.offsets.tool), ...ends.map((end) => tipAt(end, plan.modal.offsets.tool))];
});

/** The preview's scene. It outlives the view that shows it, so the camera keeps its position. */
export class Scene {
  readonly surface = Object.assign(document.createElement("div"), { className: "scene" });
  readonly viewpoint = new Viewpoint(this.surface);

  constructor() {
    this.keepFitted();
    this.layer((pen) => {
      const around = surroundings.value;
      const ground = {
        around,
        extents: toolpath.value?.box,
        overtravel: (recoveredInstead.value === undefined && report.value?.overtravel) || [],
        exact: report.value?.cut_extents,
        unit: unit.value,
      };
      drawGround(pen, palette.value, { ...ground, focus: this.viewpoint.focus });
      const crosses = dwells.value.flatMap((dwell) => {
        const [x, y] = pen.projection.of(dwell);
        return [CROSS, -CROSS].map((rise): Spot[] => [
          [x - CROSS, y - rise],
          [x + CROSS, y + rise],
        ]);
      });
      pen.flatLines(crosses, palette.value.probe, 1.5);
    });
    this.pathLayer();
    this.trailLayer();
    this.layer((pen) => this.drawMarks(pen));
    this.listenForPicks();
  }

  private addCanvas(): HTMLCanvasElement {
    return this.surface.appendChild(document.createElement("canvas"));
  }

  private layer(draw: (pen: Pen) => void): void {
    const canvas = this.addCanvas();
    effect(() => {
      const projection = this.viewpoint.projection.value;
      if (projection && fontsLoaded.value) draw(new Pen(canvas, projection));
    });
  }

  /** A new program, a touch-off that moves it, a preset and an approach each fit the view again. */
  private keepFitted(): void {
    const subject = computed(() =>
      JSON.stringify([toolpath.value?.box, showsEnvelope.value, approach.value, revisions.value.text]),
    );
    effect(() => {
      const preset = presets.value[chosenPreset.value.place];
      const isDeep = inPerspective.value;
      if (preset && subject.value) untracked(() => this.viewpoint.look(preset, boxToFit(), isDeep));
    });
  }

  private pathLayer(): void {
    const painter = painterFor(this.addCanvas());
    const colours = computed(() =>
      toolpath.value
        ? colourMoves(toolpath.value, palette.value, showsRapids.value, machine.value.lathe)
        : new Uint32Array(),
    );
    let [loaded, frame] = [undefined as Uint32Array | undefined, 0];
    effect(() => {
      const projection = this.viewpoint.projection.value;
      cancelAnimationFrame(frame);
      if (!projection) return void (painted.value = null);
      const [document, path, tints] = [preview.value, toolpath.value, colours.value];
      frame = requestAnimationFrame(() => {
        if (loaded !== tints) painter.load(path, (loaded = tints));
        painter.paint(projection, () => {
          this.surface.dataset.points = String(tints.length);
          painted.value = document;
        });
      });
    });
  }

  /** Draws the trail. Only its new points are drawn, unless the camera has moved. */
  private trailLayer(): void {
    const canvas = this.addCanvas();
    let drawn: { pen: Pen; of: [Projection, Trail, unknown]; steps: number } | undefined;
    effect(() => {
      const projection = this.viewpoint.projection.value;
      if (!projection || !status.value) return;
      const of: [Projection, Trail, unknown] = [projection, trail.value, palette.value];
      if (!drawn?.of.every((same, place) => same === of[place]))
        drawn = { pen: new Pen(canvas, projection), of, steps: 1 };
      const { steps } = trail.value;
      const fresh = steps
        .slice(drawn.steps)
        .map((step, after) => ({ ...step, from: steps[(drawn?.steps ?? 1) + after - 1]?.to ?? step.to }));
      for (const kind of ["rapid", "jog", "cut"] as const) {
        const lines = fresh.filter(({ by }) => by === kind).map(({ from, to }) => [from, to]);
        if (lines.length > 0) drawn.pen.lines(lines, palette.value[kind], kind === "cut" ? 2 : 1);
      }
      drawn.steps = Math.max(1, steps.length);
    });
  }

  private drawMarks(pen: Pen): void {
    const colours = palette.value;
    pen.lines(picked.value, colours.ground, 7);
    pen.lines(picked.value, colours.picked, 3.5);
    pen.lines([approach.value], colours.picked, 2, [7, 6]);
    const at = place(placement.value, tip.value);
    const tool = toolNumbered(io.value.tool);
    if (machine.value.lathe) drawLatheTool(pen, colours, at, tool);
    else drawMillTool(pen, colours, at, shank(placement.value, tip.value), modes.value?.tool_diameter ?? 0);
  }

  private listenForPicks(): void {
    let pressed: PointerEvent | undefined;
    this.surface.addEventListener(
      "pointerdown",
      (event) => (pressed = event.isPrimary && event.button === 0 ? event : undefined),
    );
    this.surface.addEventListener("pointerup", ({ clientX, clientY }) => {
      if (!pressed || Math.hypot(clientX - pressed.clientX, clientY - pressed.clientY) > STEADY) return;
      const { left, top } = this.surface.getBoundingClientRect();
      const line =
        toolpath.value &&
        this.viewpoint.projection.value?.lineAt(toolpath.value, [clientX - left, clientY - top], REACH);
      pickedLine.value = line ? { line, reveal: true } : undefined;
    });
  }
}

function boxToFit(): Box3 {
  const { envelope, origin } = surroundings.value;
  const box = toolpath.value?.box.clone() ?? new Box3();
  if (box.isEmpty())
    box.setFromCenterAndSize(
      new Vector3(...origin),
      new Vector3(200, machine.value.lathe ? 0 : 200, machine.value.lathe ? 200 : 40),
    );
  // On a lathe, the view includes the centre line of the work.
  if (machine.value.lathe) box.expandByPoint(new Vector3(origin[0], box.min.y, box.min.z));
  const whole = envelope && showsEnvelope.value ? [envelope.min, envelope.max] : [];
  [...whole, ...approach.value].forEach((point) => box.expandByPoint(new Vector3(...point)));
  return box;
}
