import type { ComponentChildren } from "preact";

import type { Activity, Status } from "./protocol";

interface Props {
  /** Why it cannot be pressed now. */
  blocked?: string | undefined;
  kind?: "danger" | "primary" | undefined;
  onClick: () => void;
  children: ComponentChildren;
}

export function Button({ blocked, kind, onClick, children }: Props) {
  return (
    <button type="button" class={kind} disabled={blocked !== undefined} title={blocked} onClick={onClick}>
      {children}
    </button>
  );
}

/** Why a control that needs the machine on, or homed, during these activities is disabled. TASK has the last word. */
export function blocker(status: Status, needs: "on" | "homed", during: Activity[]): string | undefined {
  if (status.state === "estop") return "Reset the e-stop first";
  if (status.state === "off") return "Turn the machine on first";
  if (needs === "homed" && !status.homed && status.machine.needs_homing) return "Home the machine first";
  if (during.includes(status.activity)) return undefined;
  return status.activity === "idle" ? "No program is running" : "The machine is busy";
}
