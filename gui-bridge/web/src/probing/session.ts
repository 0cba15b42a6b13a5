// The probing routine that the operator has chosen, and its run. TASK carries the routine out, so
// every screen reads the run from the status.

import { computed, signal } from "@preact/signals";

import type { Axis, Diagnostic, Routine, RoutineStatus, Sign } from "../api/types";
import { request } from "../machine/link";
import { dismissErrors } from "../machine/messages";
import { part, routine } from "../machine/state";

export type Kind = "edge" | "corner" | "bore" | "tool";
type SignCharacter = "+" | "-";

export const kind = signal<Kind>("edge");
/** The direction in which the probe moves to find an edge. */
export const face = signal<`${Axis}${SignCharacter}`>("z-");
/** The sides of the part, in X and in Y, that the corner is on. */
export const sides = signal<`${SignCharacter}${SignCharacter}`>("--");
/** False if the routine only measures. */
export const setsOffset = signal(true);

export const isTouching = part((now) => now.probe);

/** The numbers in the form. Lengths are in millimetres, and feeds in mm/min. */
export interface Parameters {
  tip: number;
  /** The search distance. */
  reach: number;
  /** How far below the top the sides of a corner are touched. */
  depth: number;
  /** The work Z of the tool setter's top. */
  setter: number;
  /** The coordinate that an edge is given. X is a radius. */
  becomes: number;
  /** The search feed. */
  fast: number;
  /** The measuring feed. */
  slow: number;
}

type ProbingRoutine = Exclude<Routine, { macro: unknown }>;
export type ProbingRun = RoutineStatus & { routine: ProbingRoutine };

/** TASK's latest routine, unless that is a macro. */
export const latestRun = computed(() =>
  routine.value && !("macro" in routine.value.routine) ? (routine.value as ProbingRun) : undefined,
);
export const isRunning = computed(() => latestRun.value?.running === true);

/** A value that changes only when TASK starts another routine. */
const runId = part(({ routine }) => routine && { number: routine.number, routine: routine.routine });

/** The last press of Start on this screen, with the latest run at that time and any refusal. */
const lastPress = signal<{ after: typeof runId.value; kind: Kind; refusal?: Diagnostic }>();

/** What to show for the chosen routine. A press of Start hides the results of the run before it. */
export const outcome = computed((): { run?: ProbingRun; refusal?: Diagnostic } => {
  const [press, run] = [lastPress.value, latestRun.value];
  if (press?.after === runId.value && !run?.running) return press.kind === kind.value ? { refusal: press.refusal } : {};
  return run && kindOf(run.routine) === kind.value ? { run } : {};
});

export function kindOf(routine: ProbingRoutine): Kind {
  if ("edge" in routine) return "edge";
  if ("corner" in routine) return "corner";
  if ("bore" in routine) return "bore";
  // A new routine fails the type check here, instead of being shown as a tool length.
  routine satisfies { tool_length: unknown };
  return "tool";
}

/** The sign at one place of `face` or `sides`, as a number. */
export function signOf(text: string, place: number): 1 | -1 {
  return text[place] === "+" ? 1 : -1;
}

function argumentsOf(routine: ProbingRoutine) {
  if ("edge" in routine) return routine.edge;
  return "corner" in routine ? routine.corner : "bore" in routine ? routine.bore : routine.tool_length;
}

export function onlyMeasures(routine: ProbingRoutine): boolean {
  return argumentsOf(routine).probing?.measure_only === true;
}

/** The numbers that a routine was started with. Those that it does not have are taken from `others`. */
export function parametersOf(routine: ProbingRoutine, others: Parameters): Parameters {
  const { tip_diameter, search_distance, search_speed, measure_speed } = argumentsOf(routine).probing ?? {};
  return {
    tip: tip_diameter ?? others.tip,
    reach: search_distance ?? others.reach,
    depth: "corner" in routine ? routine.corner.depth : others.depth,
    setter: "tool_length" in routine ? routine.tool_length.setter_z : others.setter,
    becomes: "edge" in routine ? (routine.edge.becomes ?? 0) : others.becomes,
    fast: search_speed === undefined ? others.fast : 60 * search_speed,
    slow: measure_speed === undefined ? others.slow : 60 * measure_speed,
  };
}

let followedRun: typeof runId.value = null;

/** Makes the view's choices those of a new run, whichever screen started it. Call it in an effect. */
export function followRun(): void {
  if (runId.value === followedRun) return;
  followedRun = runId.value;
  const routine = latestRun.peek()?.routine;
  if (!routine) return;
  const character = (sign: Sign) => (sign === "plus" ? "+" : "-");
  kind.value = kindOf(routine);
  setsOffset.value = !onlyMeasures(routine);
  if ("edge" in routine) face.value = `${routine.edge.axis}${character(routine.edge.direction)}`;
  if ("corner" in routine) sides.value = `${character(routine.corner.x)}${character(routine.corner.y)}`;
}

function chosenRoutine({ tip, reach, depth, setter, becomes, fast, slow }: Parameters): ProbingRoutine {
  const sign = (text: string, place: number): Sign => (signOf(text, place) > 0 ? "plus" : "minus");
  const probing = {
    tip_diameter: tip,
    search_distance: reach,
    search_speed: fast / 60,
    measure_speed: slow / 60,
    measure_only: !setsOffset.value,
  };
  return {
    edge: { edge: { axis: face.value[0] as Axis, direction: sign(face.value, 1), becomes, probing } },
    corner: { corner: { x: sign(sides.value, 0), y: sign(sides.value, 1), depth, probing } },
    bore: { bore: { probing } },
    tool: { tool_length: { setter_z: setter, probing } },
  }[kind.value];
}

/** Shows why the chosen routine was not started. */
export function refuse(refusal: Diagnostic): void {
  lastPress.value = { after: runId.value, kind: kind.value, refusal };
}

/** Asks TASK to carry out the chosen routine. */
export async function startProbing(parameters: Parameters): Promise<void> {
  dismissErrors();
  const press = (lastPress.value = { after: runId.value, kind: kind.value });
  const { why } = await request({ routine: chosenRoutine(parameters) });
  // If TASK has started the routine, `runId` has changed, and the status is shown in place of this.
  if (why && lastPress.value === press) lastPress.value = { ...press, refusal: why };
}
