// The step sizes of incremental jogs, in the units of the readout.

import { computed, signal } from "@preact/signals";

import { machine } from "./state";
import { MM_IN, short, unit, UNIT_NAMES } from "./units";

export interface Step {
  label: string;
  /** How far a linear axis moves, in millimetres. */
  length: number;
  /** How far a rotary axis turns. */
  degrees: number;
}

const USUAL = { mm: [10, 1, 0.1, 0.01], inch: [0.1, 0.01, 0.001, 0.0001] };

/** The INI's steps that are written in the readout's units, or the usual steps if it has none. */
export const steps = computed((): Step[] => {
  const { increments, units } = machine.value;
  const own = increments.filter(({ label }) => /\b(in|inch|mil)$/.test(label) === (unit.value === "inch"));
  // On a rotary axis, one of the INI's steps is as many degrees as it is machine units.
  if (own.length > 0) return own.map((step) => ({ ...step, degrees: Number(short(step.length / MM_IN[units], 4)) }));
  return USUAL[unit.value].map((size, place) => ({
    label: `${size} ${UNIT_NAMES[unit.value]}`,
    length: size * MM_IN[unit.value],
    degrees: USUAL.mm[place] ?? 0,
  }));
});

const chosen = signal<Step>();

/**
 * The step in use, or undefined for continuous jogs. After a change of units it is the longest step that is no longer
 * than the chosen one, or else the shortest, so that a G20 or G21 does not make the next press go much further.
 */
export const step = computed(() => {
  const wanted = chosen.value;
  if (!wanted) return undefined;
  const longestFirst = steps.value.toSorted((one, other) => other.length - one.length);
  return longestFirst.find(({ length }) => length <= wanted.length) ?? longestFirst.at(-1);
});

/** The index of the step in use. */
export const stepPlace = computed(() => step.value && steps.value.indexOf(step.value));

export function chooseStep(place: number | undefined): void {
  chosen.value = place === undefined ? undefined : steps.value[place];
}
