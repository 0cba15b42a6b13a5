// The preset views, and which of them is chosen.

import { computed, signal } from "@preact/signals";

import { machine } from "../machine/state";
import type { Point } from "./placement";

export interface Preset {
  name: string;
  /** The direction from the part to the eye. */
  eye: Point;
  up: Point;
  /** In a flat view, a drag pans and does not rotate. */
  isFlat: boolean;
}

/** The top view is tilted by this much, because a camera that looks straight down has no up direction. */
const NEARLY_0 = 1e-5;

const MILL: Preset[] = [
  { name: "3D", eye: [0.55, -1, 0.75], up: [0, 0, 1], isFlat: false },
  { name: "Top", eye: [0, -NEARLY_0, 1], up: [0, 0, 1], isFlat: true },
  { name: "Top 90°", eye: [NEARLY_0, 0, 1], up: [0, 0, 1], isFlat: true },
  { name: "Front", eye: [0, -1, 0], up: [0, 0, 1], isFlat: true },
  { name: "Side", eye: [1, 0, 0], up: [0, 0, 1], isFlat: true },
];

export const presets = computed((): Preset[] => {
  const { lathe, back_tool } = machine.value;
  if (!lathe) return MILL;
  // Z runs to the right, and X towards the tool.
  const side = back_tool ? 1 : -1;
  return [
    { name: "Lathe", eye: [0, side, 0], up: [side, 0, 0], isFlat: true },
    { name: "3D", eye: [0.6 * side, side, 0.6], up: [side, 0, 0], isFlat: false },
  ];
});

/** The chosen preset. It is a new object each time, so that choosing the same view again fits it again. */
export const chosenPreset = signal({ place: 0 });

export function nextPreset(): void {
  chosenPreset.value = { place: (chosenPreset.value.place + 1) % presets.value.length };
}
