// A test move: one step of a jog, recorded by the scope.

import { signal } from "@preact/signals";

import { sleep } from "../api/polling";
import { problem } from "../api/problem";
import type { Diagnostic, JogTarget, ScopeSetup } from "../api/types";
import { quick } from "../hal/reader";
import { itemNamed } from "../hal/wiring";
import { type Direction, topSpeed } from "../machine/jog";
import { complain, dismissErrors } from "../machine/messages";
import { startSequence } from "../machine/sequence";
import { remembered } from "../machine/settings";
import { joints, machine, situation } from "../machine/state";
import { MM_IN, UNIT_NAMES } from "../machine/units";
import { borrow, keyOf, readTraces } from "../scope/scope";
import type { Loop } from "./loops";

/** Milliseconds after the press within which the move must have been sent. */
const FRESH = 1000;

/** The most samples, and the seconds that are recorded without a move. */
const SAMPLES = 16_000;
const AT_REST = 2;

/** A test move. It is in the machine's units, like the pins. */
interface Move {
  distance: number;
  speed: number;
}

export interface Trial {
  times: number[];
  error: number[];
  output: number[];
  /** The commanded speed, or for a loop without a joint its command. */
  command: number[];
  /** The following error that is allowed. */
  limit?: number[];
  /** The move had not ended with the recording. */
  isCutShort: boolean;
}

/** The last two trials of each loop, newest first, indexed by the loop's name. */
export const trials = signal<Record<string, Trial[] | undefined>>({});

/** How far the recording that is under way has come. */
export const recording = signal<number>();

export const moves = remembered<Record<string, Move | undefined>>("test moves", {});

/** Seconds for speeding up and settling. They double if a move outlasts its recording. */
let spare = 0.6;

export function moverOf({ name, joint }: Loop) {
  const state = joint === undefined ? undefined : joints.value[joint];
  if (joint === undefined || !state) return undefined;
  const { units, jog_speed, angular_jog_speed } = machine.value;
  // The two joints of a gantry must move together.
  const axis = situation.value.cartesian ? state.axis : null;
  const target: JogTarget = axis ? { axis } : { joint };
  const scale = state.angular ? 1 : MM_IN[units];
  const usual = {
    distance: !state.angular && units === "inch" ? 0.5 : 10,
    speed: (state.angular ? angular_jog_speed : jog_speed) / scale,
  };
  const [label, unit] = [axis?.toUpperCase() ?? `J${joint}`, state.angular ? "°" : UNIT_NAMES[units]];
  // Another machine may be served at this address later, and 10 mm must not become 10 inches.
  const key = `${name} ${unit}`;
  const [{ distance, speed }, top] = [moves.value[key] ?? usual, topSpeed(state.angular) / scale];
  return { key, label, unit, target, scale, top, distance, speed: Math.min(speed, top) };
}

/** Records a test move. Without a direction, it records the loop at rest. */
export async function runTrial(loop: Loop, direction?: Direction): Promise<void> {
  if (recording.value !== undefined) return;
  dismissErrors();
  recording.value = 0;
  const [pressed, next, mover] = [performance.now(), startSequence(), moverOf(loop)];
  const setup = setupOf(loop, mover && direction ? (1.1 * mover.distance) / mover.speed + spare : AT_REST);
  const before = await quick.read("scope");
  if (!before) {
    recording.value = undefined;
    return complain(problem("The scope did not answer, so nothing was moved"));
  }
  const giveBack = borrow(setup, before);
  const why = await record({ loop, direction, mover, setup, pressed, next, former: before.capture });
  await giveBack();
  recording.value = undefined;
  if (why) complain(why);
}

interface Recording {
  loop: Loop;
  direction?: Direction;
  mover: ReturnType<typeof moverOf>;
  setup: ScopeSetup;
  /** The time of the press. */
  pressed: number;
  next: ReturnType<typeof startSequence>;
  /** The number of the scope's capture before the trial. */
  former: number;
}

async function record({
  loop,
  direction,
  mover,
  setup,
  pressed,
  next,
  former,
}: Recording): Promise<Diagnostic | undefined> {
  const started = await next({ bench: { start_scope: setup } });
  if (started.why) return started.why;
  let refusal: Diagnostic | undefined;
  if (mover && direction) {
    const { target, scale, distance, speed } = mover;
    if (performance.now() - pressed > FRESH) return problem("The machine was slow to answer, so it was not moved");
    // A move that ends in a following error is the one most worth seeing.
    void next({ jog: { target, velocity: speed * scale, distance: direction * distance * scale } }).then(
      (result) => result.why && !result.cancelled && complain((refusal = result.why)),
    );
  }
  for (;;) {
    const scope = await quick.read("scope");
    if (!scope?.setup || keyOf(scope.setup) !== keyOf(setup)) return problem("The recording was lost");
    if (scope.state === "stopped") break;
    recording.value = scope.progress;
    await sleep(50);
  }
  const traces = await readTraces();
  if (!traces || traces.number === former || keyOf(traces.setup) !== keyOf(setup))
    return problem("The recording was lost");
  const [error = [], command = [], output = [], limit] = traces.channels.map(({ values }) => values);
  // A move that was refused has left nothing to show.
  if (refusal && command.every((speed) => speed === 0)) return undefined;
  const isCutShort = direction !== undefined && command.at(-1) !== 0;
  if (isCutShort) spare *= 2;
  const trial = { times: traces.times, error, command, output, limit, isCutShort };
  trials.value = { ...trials.value, [loop.name]: [trial, ...(trials.value[loop.name]?.slice(0, 1) ?? [])] };
  return undefined;
}

function setupOf({ name, joint, thread }: Loop, seconds: number): ScopeSetup {
  const own = (pin: string) => `joint.${joint}.${pin}`;
  const channels = itemNamed.value.has(own("f-error"))
    ? [own("f-error"), own("vel-cmd"), `${name}.output`, own("f-error-lim")]
    : [`${name}.error`, `${name}.command`, `${name}.output`];
  const cycles = Math.ceil(seconds / (thread?.period ?? 1));
  const every = Math.ceil(cycles / SAMPLES);
  return {
    channels,
    thread: thread?.name ?? "",
    every,
    samples: Math.ceil(cycles / every),
    trigger: null,
    mode: "single",
  };
}

export function figuresOf({ error, output, limit }: Trial) {
  const peak = (values: number[]) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return {
    peak: peak(error),
    rms: Math.sqrt(error.reduce((sum, value) => sum + value * value, 0) / error.length),
    /** The largest error in the last tenth of the recording, which also shows ringing. */
    settled: peak(error.slice(Math.floor(0.9 * error.length))),
    output: peak(output),
    ofLimit: limit && 100 * peak(error.map((value, sample) => value / (limit[sample] || Infinity))),
  };
}
