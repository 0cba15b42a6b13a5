// Where the tool's tip has been. It is recorded whichever view is shown.

import { effect, signal } from "@preact/signals";

import type { Pose, Status } from "../api/types";
import { status } from "../machine/link";
import { part, revisions } from "../machine/state";
import { AXES, on, poseOf } from "../machine/units";
import { place, placement, type Point } from "./placement";

const MAX_POINTS = 40_000;

export interface Trail {
  /** The trail's points. The list only grows: to drop points, a new trail is made. */
  steps: { to: Point; by: "cut" | "rapid" | "jog" | "jump" }[];
}

export const trail = signal<Trail>({ steps: [] });

export function clearTrail(): void {
  trail.value = { steps: [] };
}

export function tipOf({ position, modes }: Status): Pose {
  const pose = poseOf(position.machine);
  return AXES.map((axis) => on(pose, axis) - on(modes?.offsets.tool ?? [], axis));
}

const tip = part(tipOf);
const occasion = part((now) => [now.program.job, revisions.value.text, placement.value]);

/** Starts to record the trail. Returns a function that stops the recording. */
export function recordTrail(): () => void {
  let [lastOccasion, lastTool, lastHeard] = [occasion.value, "", 0];
  return effect(() => {
    if (occasion.value !== lastOccasion) clearTrail();
    const [to, now, { steps }] = [place(placement.value, tip.value), status.peek(), trail.peek()];
    const tool = String(now.modes?.offsets.tool);
    // A new tool length, homing or a gap in the link changes the position without a move to draw.
    const last = steps.at(-1)?.to;
    const isFar =
      last &&
      performance.now() - lastHeard > 1000 &&
      Math.hypot(...to.map((value, axis) => value - last[axis as 0])) > 5;
    const isJump = !last || isFar || tool !== lastTool || now.activity === "homing";
    steps.push({ to, by: isJump ? "jump" : kindOf(now) });
    if (steps.length > MAX_POINTS) trail.value = { steps: steps.slice(MAX_POINTS / 4) };
    [lastOccasion, lastTool, lastHeard] = [occasion.value, tool, performance.now()];
  });
}

function kindOf({ activity, modes, program }: Status): Trail["steps"][number]["by"] {
  if (activity === "jogging" || activity === "idle" || program.approaching) return "jog";
  return modes?.codes[0] === "G0" ? "rapid" : "cut";
}
