// Where a pose puts the tool on the part. A rotary table turns the path about the work origin.

import type { Pose, Status } from "../api/types";
import { remembered } from "../machine/settings";
import { part } from "../machine/state";
import { AXES, isRotary } from "../machine/units";

export type Point = [number, number, number];

interface Step {
  /** The index of the axis in a pose. */
  axis: number;
  sign: number;
  turns: boolean;
}

export interface Placement {
  /** The translations and rotations, in the order in which they are applied. */
  steps: Step[];
  /** The work origin, if any step turns. */
  origin: Pose;
}

export const wrapsRotary = remembered("rotary on part", true);

/** The machine's geometry in the notation of `[DISPLAY] GEOMETRY`, which is read from right to left. */
function geometryOf({ machine: { geometry, axes, lathe }, cartesian }: Status): string {
  if (!wrapsRotary.value) return "XYZUVW";
  if (geometry.trim() !== "") return geometry;
  // Other kinematics give the tool's tip on the part already, and the angles only tilt the tool.
  if (!cartesian) return "XYZUVWCBA";
  // If C is a mill's only rotary axis, it more often turns a knife than a table.
  return lathe || axes.includes("a") || axes.includes("b") ? "CBAXYZUVW" : "XYZUVWC";
}

export const placement = part((now): Placement => {
  const words = [
    ...geometryOf(now)
      .toLowerCase()
      .matchAll(/(-?)([xyzabcuvw])/g),
  ].reverse();
  const steps = words.flatMap(([, minus, letter]) => {
    const axis = now.machine.axes.find((axis) => axis === letter);
    return axis ? [{ axis: AXES.indexOf(axis), sign: minus ? -1 : 1, turns: isRotary(axis) }] : [];
  });
  const offsets = steps.some(({ turns }) => turns) ? now.modes?.offsets : undefined;
  return { steps, origin: AXES.map((_, axis) => (offsets?.work[axis] ?? 0) + (offsets?.g92[axis] ?? 0)) };
});

/** The places in a pose of the rotary axes that move the tip, and not only tilt the tool. */
export function tableAxes({ steps }: Placement): number[] {
  const firstShift = steps.findIndex(({ turns }) => !turns);
  return steps.filter(({ turns }, place) => turns && place > firstShift).map(({ axis }) => axis);
}

/** The point on the part that a pose of the tool's tip corresponds to. */
export function place({ steps, origin }: Placement, pose: ArrayLike<number>, point: Point = [0, 0, 0]): Point {
  point[0] = point[1] = point[2] = 0;
  for (const { axis, sign, turns } of steps) {
    const amount = sign * ((pose[axis] ?? 0) - (origin[axis] ?? 0));
    if (turns) turn(point, axis % 3, amount);
    else point[(axis % 3) as 0] += amount;
  }
  point[0] += origin[0] ?? 0;
  point[1] += origin[1] ?? 0;
  point[2] += origin[2] ?? 0;
  return point;
}

/** The direction from the tool's tip up its shank. */
export function shank({ steps, origin }: Placement, pose: Pose): Point {
  const direction: Point = [0, 0, 1];
  for (const { axis, sign, turns } of steps) {
    if (turns) turn(direction, axis % 3, sign * ((pose[axis] ?? 0) - (origin[axis] ?? 0)));
  }
  return direction;
}

function turn(point: Point, about: number, degrees: number): void {
  const [first, second] = [((about + 1) % 3) as 0, ((about + 2) % 3) as 0];
  const [sin, cos] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
  const [u, v] = [point[first], point[second]];
  point[first] = u * cos - v * sin;
  point[second] = u * sin + v * cos;
}
