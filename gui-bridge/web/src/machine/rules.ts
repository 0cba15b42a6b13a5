// Why a control cannot be used now. TASK has the last word; this only says it sooner.

import type { Activity } from "../api/types";
import { health, user } from "./link";
import { machine, program, situation, uploading } from "./state";

/** Each includes those before it. */
const NEEDS = ["control", "reset", "on", "homed"] as const;

export const AT_REST: Activity[] = ["idle", "paused"];
export const BY_HAND: Activity[] = ["idle", "homing", "jogging", "paused"];

const BUSY: Record<Activity, string> = {
  idle: "No program is running",
  homing: "The machine is being homed",
  jogging: "A jog is under way",
  checking: "The program is being checked",
  mdi: "An MDI line is being carried out",
  running: "A program is running",
  paused: "A program is paused",
  stopping: "The machine is still stopping",
};

/** Whoever may do more than watch may stop the machine, whatever its state. */
export function whyNoStop(): string | undefined {
  return user.value?.viewer ? "This screen can only watch" : undefined;
}

/** For what an operator may do with or without control. */
export function whyNoCommand(): string | undefined {
  return whyNoStop() ?? (health.value === "live" ? undefined : "There is no link to the machine");
}

export function whyNot(needs: (typeof NEEDS)[number], during?: Activity[]): string | undefined {
  const now = situation.value;
  const wants = (level: typeof needs) => NEEDS.indexOf(needs) >= NEEDS.indexOf(level);
  if (whyNoCommand()) return whyNoCommand();
  if (now.down[0]) return `${now.down[0]} is not running`;
  if (now.control !== user.value?.name) return `${holder(now.control)} has control: take control first`;
  if (wants("reset") && now.state === "estop") return "Reset the e-stop first";
  if (wants("on") && now.state !== "on") return "Turn the machine on first";
  if (during && !during.includes(now.activity)) return BUSY[now.activity];
  if (wants("homed") && machine.value.needs_homing && !now.homed) return "Home the machine first";
  return undefined;
}

/** For what needs the machine idle, with no job waiting in a pause. */
export function whyNotIdle(needs: (typeof NEEDS)[number]): string | undefined {
  return whyNot(needs, ["idle"]) ?? (program.value.state === "idle" ? undefined : BUSY.paused);
}

/** For the tool table and the work offsets. */
export function whyNoEdit(): string | undefined {
  return whyNot("control", AT_REST);
}

/** Until TASK has all of the new program, it would start the old one. */
export function whyNotSent(): string | undefined {
  return uploading.value && "A program is being sent";
}

export function whyNoTool(): string | undefined {
  return situation.value.tool_unknown ? "Say first which tool is in the spindle" : undefined;
}

export function whyNoStart(): string | undefined {
  const { name, preflight } = program.value;
  const unfit = preflight === "failed" ? "The program has failed its pre-flight" : undefined;
  return whyNotSent() ?? whyNotIdle("homed") ?? whyNoTool() ?? (name === null ? "Open a program first" : unfit);
}

export function holder(name: string | null): string {
  return name === "local" || name === null ? "The machine's own screen" : name;
}
