// What lies behind the path: a grid, the machine's envelope, the extents and the origins.

import { Box3, Vector3 } from "three";

import type { Report, Unit } from "../api/types";
import { part } from "../machine/state";
import { AXES, length, MM_IN, turned, UNIT_NAMES } from "../machine/units";
import type { Palette } from "./palette";
import type { Pen } from "./pen";
import type { Point } from "./placement";
import type { Spot } from "./projection";

/** A soft limit beyond this many millimetres is treated as no limit. */
const FAR = 1e5;

/** Pixels: between the lines of the grid at the least, and in an arrow of the origin. */
const GRID_GAP = 28;
const ARROW = 34;

/** The share of a size that drawing arcs as lines may lose. */
const CHORD_ERROR = 0.01;

/** What the background is drawn from, in the coordinates of the tool's tip. */
export const surroundings = part(({ travel, modes, machine }) => {
  const has = (axis: number) => machine.axes.some((own) => own === AXES[axis]);
  const corner = (pose: number[]) =>
    [0, 1, 2].map((axis) => (has(axis) ? (pose[axis] ?? 0) - (modes?.offsets.tool[axis] ?? 0) : 0)) as Point;
  const isBounded = travel && [...corner(travel.min), ...corner(travel.max)].every((end) => Math.abs(end) < FAR);
  const { work = [], g92 = [], rotation = 0 } = modes?.offsets ?? {};
  const shift = turned(g92, rotation);
  const directions = [0, 1, 2].map((axis) => turned(along(axis, 1), rotation) as Point);
  return {
    envelope: isBounded ? { min: corner(travel.min), max: corner(travel.max) } : undefined,
    origin: [0, 1, 2].map((axis) => (work[axis] ?? 0) + (shift[axis] ?? 0)) as Point,
    arrows: directions.flatMap((direction, axis) => (has(axis) ? [{ direction, axis: "xyz"[axis] as "x" }] : [])),
    machineZero: corner([]),
    lathe: machine.lathe,
  };
});

interface Ground {
  around: typeof surroundings.value;
  extents?: Box3;
  overtravel: Report["overtravel"];
  /** The extents of the cuts in machine coordinates, from the true arcs and not from their chords. */
  exact?: Report["cut_extents"];
  unit: Unit;
  /** The middle of the view. */
  focus: Vector3;
}

export function drawGround(pen: Pen, palette: Palette, ground: Ground): void {
  drawGrid(pen, palette, ground);
  drawEnvelope(pen, palette, ground);
  if (ground.extents) drawExtents(pen, palette, ground.extents, ground);
  drawMachineZero(pen, palette, ground.around.machineZero);
  const [x, y] = pen.projection.of(ground.around.origin);
  for (const { direction, axis } of ground.around.arrows) {
    const [dx, dy] = pen.projection.direction(direction, ground.around.origin);
    if (Math.hypot(dx, dy) < 0.1) continue;
    pen.flatLines(
      [
        [
          [x, y],
          [x + ARROW * dx, y + ARROW * dy],
        ],
      ],
      palette[axis],
      2,
    );
    const beyond = ARROW + 9 / Math.hypot(dx, dy);
    pen.label(axis.toUpperCase(), [x + beyond * dx, y + beyond * dy], palette[axis], palette.ground);
  }
}

function drawMachineZero(pen: Pen, palette: Palette, zero: Point): void {
  const [x, y] = pen.projection.of(zero);
  pen.flatLines(
    [
      [
        [x - 8, y],
        [x + 8, y],
      ],
      [
        [x, y - 8],
        [x, y + 8],
      ],
    ],
    palette.envelope,
  );
  pen.context.beginPath();
  pen.context.arc(x, y, 5, 0, 2 * Math.PI);
  pen.context.stroke();
}

/** Draws the grid through the work origin: on the floor, or in the plane that faces the eye if the floor does not. */
function drawGrid(pen: Pen, palette: Palette, { around, unit, focus }: Ground): void {
  const { projection } = pen;
  const area = ([first, second]: readonly [number, number]) => {
    const [[a, b], [c, d]] = [projection.direction(along(first, 1)), projection.direction(along(second, 1))];
    return Math.abs(a * d - b * c);
  };
  const floor = around.lathe ? ([2, 0] as const) : ([0, 1] as const);
  const plane =
    area(floor) > 0.15
      ? floor
      : ((
          [
            [0, 1],
            [0, 2],
            [1, 2],
          ] as const
        ).find((plane) => area(plane) > 0.55) ?? floor);
  const least = GRID_GAP / projection.scale / MM_IN[unit];
  const decade = 10 ** Math.floor(Math.log10(least));
  const pitch = decade * ([1, 2, 5].find((factor) => factor * decade >= least) ?? 10);
  const gap = pitch * MM_IN[unit];
  const reach = Math.ceil(Math.hypot(projection.width, projection.height) / projection.scale / gap);
  const middle = plane.map((axis) => Math.round((focus.getComponent(axis) - around.origin[axis]) / gap));
  const crossing = (first: number, second: number): Point => {
    const point: Point = [...around.origin];
    point[plane[0]] += gap * (first + (middle[0] ?? 0));
    point[plane[1]] += gap * (second + (middle[1] ?? 0));
    return point;
  };
  const steps = Array.from({ length: 2 * reach + 1 }, (_, step) => step - reach);
  const lines = steps.flatMap((step) => [
    [crossing(step, -reach), crossing(step, reach)],
    [crossing(-reach, step), crossing(reach, step)],
  ]);
  pen.lines(lines, palette.grid);
  const centre = -(middle[1] ?? 0);
  if (around.lathe && plane === floor)
    pen.lines([[crossing(-reach, centre), crossing(reach, centre)]], palette.envelope, 1, [16, 5, 2, 5]);
  const words = `Grid ${Number(pitch.toPrecision(1))} ${UNIT_NAMES[unit]}`;
  pen.label(words, [projection.width - 44, projection.height - 14], palette.label, palette.ground);
}

/** Draws the work envelope, and marks the faces that the program would pass through. */
function drawEnvelope(pen: Pen, palette: Palette, { around: { envelope }, overtravel }: Ground): void {
  if (!envelope) return;
  const box = new Box3(new Vector3(...envelope.min), new Vector3(...envelope.max));
  pen.lines(edgesOf(box), palette.envelope, 1, [6, 5]);
  const faces = new Set(overtravel.map(({ axis, reaches, limit }) => `${axis}${reaches > limit ? "+" : "-"}`));
  for (const [axis, letter] of [..."xyz"].entries()) {
    for (const [sign, end] of [
      ["-", envelope.min],
      ["+", envelope.max],
    ] as const) {
      if (!faces.has(letter + sign)) continue;
      const [first, second, third, fourth] = cornersOf(box).filter((corner) => corner[axis] === end[axis]);
      if (first && second && third && fourth)
        pen.lines([[first, second, fourth, third, first]], `${palette.over}90`, 1.5);
      pen.context.fillStyle = `${palette.over}14`;
      pen.context.fill();
    }
  }
}

/** Each size is written beside the edge of that direction that is furthest from the middle. */
function drawExtents(pen: Pen, palette: Palette, box: Box3, { around, unit, overtravel, exact }: Ground): void {
  const edges = edgesOf(box);
  pen.lines(edges, palette.envelope, 1, [1, 4]);
  const [middleX, middleY] = pen.projection.of(box.getCenter(new Vector3()).toArray());
  for (const [axis, letter] of [..."xyz"].entries()) {
    const drawn = box.max.getComponent(axis) - box.min.getComponent(axis);
    const reported = (exact?.max[axis] ?? 0) - (exact?.min[axis] ?? 0);
    // The report's size is used only if it is near the drawn one. A rotary table or another tool length changes it.
    const size = Math.abs(reported - drawn) < CHORD_ERROR * drawn ? reported : drawn;
    const [dx, dy] = pen.projection.direction(along(axis, 1));
    const shown = Math.hypot(dx, dy);
    if (size * shown * pen.projection.scale < 12) continue;
    // Outwards, and downwards or else to the right.
    const flip = Math.abs(dx) > 0.05 ? Math.sign(dx) : -Math.sign(dy);
    const [outX, outY] = [(-dy * flip) / shown, (dx * flip) / shown];
    const middles = edges
      .filter(([from, to]) => from[axis] !== to[axis])
      .map(([from, to]) => pen.projection.of(from.map((value, at) => (value + to[at as 0]) / 2) as Point));
    const outward = ([x, y]: Spot) => (x - middleX) * outX + (y - middleY) * outY;
    const [x, y] = middles.reduce((best, spot) => (outward(spot) > outward(best) ? spot : best));
    const colour = overtravel.some((violation) => violation.axis === letter) ? palette.over : palette.label;
    pen.label(
      `${letter.toUpperCase()} ${Number(length(size, unit))}${around.lathe && letter === "x" ? " (radius)" : ""}`,
      [x + 34 * outX, y + 14 * outY],
      colour,
      palette.ground,
    );
  }
}

function along(axis: number, distance: number): Point {
  return [0, 1, 2].map((other) => (other === axis ? distance : 0)) as Point;
}

export function cornersOf({ min, max }: Box3): Point[] {
  return Array.from({ length: 8 }, (_, bits) => [
    (bits & 1 ? max : min).x,
    (bits & 2 ? max : min).y,
    (bits & 4 ? max : min).z,
  ]);
}

function edgesOf(box: Box3): [Point, Point][] {
  const corners = cornersOf(box);
  return corners.flatMap((corner, bits) =>
    [1, 2, 4].filter((bit) => !(bits & bit)).map((bit): [Point, Point] => [corner, corners[bits | bit] as Point]),
  );
}
