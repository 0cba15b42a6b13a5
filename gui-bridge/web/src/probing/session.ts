// The routine that is chosen, and how its run went. A run goes on if the operator changes views.

import { computed, signal } from "@preact/signals";

import type { Axis } from "../api/types";
import { dismissErrors } from "../machine/messages";
import { whyNot } from "../machine/rules";
import { io, machine, modes, part, spindle } from "../machine/state";
import { on } from "../machine/units";
import { Prober, PROBING_MODES, type Speeds } from "./prober";
import { bore, corner, edge, type Findings, type Setup, type Sign, toolLength } from "./routines";

export const kind = signal<"edge" | "corner" | "bore" | "tool">("edge");
export const face = signal<`${Axis}${"+" | "-"}`>("z-");
export const sides = signal<`${"+" | "-"}${"+" | "-"}`>("--");

export const outcome = signal<"running" | { findings: Findings; wasSet: boolean } | { failure: string }>();

export const isTouching = part((now) => now.probe);
export const lacksModes = computed(() => PROBING_MODES.filter((code) => !modes.value?.codes.includes(code)));

export function signOf(text: string, place: number): Sign {
  return text[place] === "+" ? 1 : -1;
}

export function whyNoProbing(): string | undefined {
  if (outcome.value === "running") return "Probing is under way";
  const obstacles: [boolean, string][] = [
    [spindle.value.turning !== "stopped", "Stop the spindle first"],
    [isTouching.value, "The probe is touching already"],
    [lacksModes.value.length > 0, `Probing needs ${lacksModes.value.join(" ")}`],
    [kind.value === "tool" && io.value.tool === 0, "There is no tool in the spindle"],
  ];
  return whyNot("probe") ?? obstacles.find(([applies]) => applies)?.[1];
}

export async function probe(figures: Omit<Setup, "lathe">, speeds: Speeds): Promise<void> {
  const [prober, setup] = [new Prober(speeds), { ...figures, lathe: machine.value.lathe }];
  const routines = {
    edge: () => edge(prober, setup, face.value[0] as Axis, signOf(face.value, 1)),
    corner: () => corner(prober, setup, { x: signOf(sides.value, 0), y: signOf(sides.value, 1) }),
    bore: () => bore(prober, setup),
    tool: () => toolLength(prober, setup, on(modes.value?.offsets.tool ?? [], "z")),
  };
  dismissErrors();
  outcome.value = "running";
  const ended = await routines[kind.value]().then(
    (findings) => ({ findings, wasSet: setup.sets }),
    (error: Error) => ({ failure: error.message }),
  );
  await prober.finish();
  outcome.value = ended;
}
