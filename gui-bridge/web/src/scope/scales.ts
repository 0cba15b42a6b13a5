// Where each trace lies on the plot, which is ten divisions high.

import { remembered } from "../machine/settings";

export const DIVISIONS = 10;

export interface Scale {
  /** Of the value, in one division. */
  gain: number;
  /** The value on the middle line. */
  offset: number;
}

/** Those that were set by hand, by the channel's name. The others fit their traces. */
export const scales = remembered<Record<string, Scale | undefined>>("scope scales", {});

/** Fitted traces have a lane each, not the whole height. */
export const isStacked = remembered("scope stacked", true);

export function setScale(name: string, scale: Scale | undefined): void {
  scales.value = { ...scales.value, [name]: scale };
}

/** The least of 1, 2, 5, 10… that is at least as large. */
export function roundUp(size: number): number {
  const power = Math.floor(Math.log10(size));
  return [1, 2, 5, 10].map((first) => Number(`${first}e${power}`)).find((step) => step >= size * 0.999) ?? size;
}

/** Of the finite ones. */
export function extremes(values: number[]): [least: number, most: number] {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [least, most] = [Math.min(least, value), Math.max(most, value)];
  }
  return least <= most ? [least, most] : [0, 0];
}

/** The scale that fits a range of values into one lane of the plot. Lanes count from the top. */
export function fitted([least, most]: [number, number], lane = 0, lanes = 1): Scale {
  const height = DIVISIONS / lanes;
  // The span has a minimum, so that the rounding noise of a constant does not fill a lane.
  const span = Math.max(most / 2 - least / 2, 1e-9 * Math.abs(most), 1e-15) * 2;
  const gain = roundUp(Math.min(most === least ? 1 : span, 1e300) / (0.85 * height));
  const offset = least / 2 + most / 2 - (DIVISIONS / 2 - (lane + 0.5) * height) * gain;
  const grain = gain / 10;
  return { gain, offset: Number((Math.round(offset / grain) * grain).toPrecision(12)) };
}
