// What both a button and a key can do, each with why it cannot be done now.

import type { Command } from "../api/types";
import { guide, prepare } from "../job/guide";
import { releaseAll, selected } from "./jog";
import { send, status } from "./link";
import { AT_REST, BY_HAND, whyNoCommand, whyNoStart, whyNoStop, whyNot, whyNotIdle } from "./rules";
import { io, joints, machine, program, situation, spindle } from "./state";

export interface Action {
  blocked: () => string | undefined;
  act: () => void;
}

function sending(blocked: Action["blocked"], command: () => Command): Action {
  return { blocked, act: () => void send(command()) };
}

function stopping(command: Command): Action {
  return {
    blocked: whyNoStop,
    act: () => {
      void send(command);
      releaseAll();
    },
  };
}

export const estop = stopping("estop");
export const abort = stopping("abort");
const powerOff = stopping("off");
export const reset = sending(
  () => whyNot("control"),
  () => "reset_estop",
);
const powerOn = sending(
  () => whyNot("reset"),
  () => "on",
);
export const power = (): Action => (situation.value.state === "on" ? powerOff : powerOn);

export const takeControl = sending(whyNoCommand, () => "take_control");

export const homeAll = sending(
  () => whyNotIdle("on"),
  () => ({ home: { joint: null } }),
);

function whyNoJoint(): string | undefined {
  const isOneJoint = selected.value?.axis === undefined || situation.value.cartesian;
  return isOneJoint && selected.value?.joints.length ? undefined : "Switch the readout to joints, and choose one";
}

/** Homing one joint of a gantry homes its partner with it. */
export const homeOne = sending(
  () => whyNotIdle("on") ?? whyNoJoint(),
  () => ({ home: { joint: selected.value?.joints[0] ?? 0 } }),
);

export const unhome: Action = {
  blocked: () => whyNotIdle("control") ?? whyNoJoint(),
  act: () => selected.value?.joints.forEach((joint) => void send({ unhome: { joint } })),
};

export const isOnSwitch = () => joints.value.some((joint) => joint.on_min_switch || joint.on_max_switch);

export const overrideLimits = sending(
  () => whyNot("control") ?? (isOnSwitch() ? undefined : "No limit switch is tripped"),
  () => "override_limits",
);

/** While the way to another line is on view, a start from the top is surely a slip. */
function whyNoRun(): string | undefined {
  return whyNoStart() ?? (guide.value && "Confirm or cancel the approach first");
}

export const run = sending(whyNoRun, () => "run");

export const pause = sending(
  () => {
    const { activity } = situation.value;
    const idle = activity === "paused" ? "The program is paused already" : "No program is running";
    return whyNoStop() ?? (["running", "mdi", "checking"].includes(activity) ? undefined : idle);
  },
  () => "pause",
);

/** If the tool has left the path, the way back is shown first. */
export const resume: Action = {
  blocked: () => whyNot("on", ["paused"]),
  act: () => void (program.value.away ? prepare("return") : send("resume")),
};

export const step = sending(
  () => {
    if (program.value.state === "idle") return whyNoRun();
    return whyNot("homed", AT_REST) ?? (program.value.away ? "Return to the path first" : undefined);
  },
  () => "step",
);

/** Asked for again, a direction stops the spindle. */
export function turn(turning: "clockwise" | "anticlockwise"): Action {
  return sending(
    () => whyNot("on", BY_HAND),
    () => ({ spindle: { turning: spindle.value.turning === turning ? "stopped" : turning } }),
  );
}

export const stopSpindle = sending(
  () => whyNot("control", BY_HAND),
  () => ({ spindle: { turning: "stopped" } }),
);

export function changeSpindleSpeed(steps: 1 | -1): Action {
  return sending(
    () =>
      whyNot("on", BY_HAND) ??
      (spindle.value.turning === "stopped" ? "Start the spindle first" : undefined) ??
      (spindle.value.hasSetSpeed ? undefined : "Under G96 the diameter sets the speed"),
    () => {
      const step = machine.value.spindle_increment;
      const rpm = status.value.spindle.set_rpm ?? 0;
      return { spindle: { turning: spindle.value.turning, rpm: rpm + steps * step > 0 ? rpm + steps * step : rpm } };
    },
  );
}

export function setBrake(engaged: boolean): Action {
  return sending(
    () => whyNot("reset", BY_HAND),
    () => ({ brake: { engaged } }),
  );
}

export function toggle(output: "mist" | "flood" | "lube"): Action {
  return sending(
    () => whyNot(io.value[output] ? "control" : output === "lube" ? "reset" : "on"),
    () => {
      const state = { on: !io.value[output] };
      return { mist: { mist: state }, flood: { flood: state }, lube: { lube: state } }[output];
    },
  );
}

export function overrideFeed(factor: number): Action {
  return sending(
    () => whyNot("control"),
    () => ({ feed_override: { factor } }),
  );
}
