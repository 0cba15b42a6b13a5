// The parts of the bridge's messages that the screen uses. Lengths are millimetres.

export type Units = "mm" | "inch";
export type Role = "task" | "motion" | "io" | "gui-bridge";
export type Activity = "idle" | "homing" | "jogging" | "checking" | "mdi" | "running" | "paused" | "stopping";
export type Coordinates = Partial<Record<string, number>>;

export interface Status {
  machine: {
    title: string;
    axes: string[];
    units: Units;
    needs_homing: boolean;
    max_feed_override: number;
    min_spindle_override: number;
    max_spindle_override: number;
  };
  state: "estop" | "off" | "on";
  /** The name of whoever has control. */
  control: string | null;
  activity: Activity;
  waiting: "dwell" | "spindle" | "tool_change" | "input" | "program" | null;
  homed: boolean;
  position: { machine: Coordinates; work: Coordinates };
  speed: number;
  program: { state: "idle" | "running" | "paused"; name: string | null; line: number; progress: number };
  modes: { codes: string[]; work_system: string; units: Units; feed: number; speed: number; tool: number } | null;
  spindle: { on: boolean; rpm: number };
  overrides: { feed: number; rapid: number; spindle: number };
  io: { mist: boolean; flood: boolean; awaited_tool: number | null };
  servo: { shortfall: string | null };
  processes: Record<Role, { alive: boolean }>;
}

/** The owner of this screen's token. */
export interface User {
  name: string;
  viewer: boolean;
}

export interface Diagnostic {
  severity: "error" | "warning";
  message: string;
  file: string;
  line: number;
  text: string;
  hint: string;
}

export type MachineEvent = { problem: Diagnostic } | { message: string };

export interface Notice {
  from: Role;
  boot: string;
  number: number;
  event: MachineEvent;
}

export type Override = "feed_override" | "rapid_override" | "spindle_override";

export type Command =
  | "estop" | "reset_estop" | "on" | "off" | "abort" | "run" | "pause" | "resume" | "step" | "confirm_tool_change"
  | "take_control"
  | { home: { joint: null } }
  | { mdi: { line: string } }
  | Partial<Record<Override, { factor: number }>>;

export type Answer = { done: unknown } | { refused: Diagnostic } | { failed: Diagnostic } | { cancelled: Diagnostic };

export type Update = { status: Status } | { events: Notice[] } | { answer: { id: number; answer: Answer } };
