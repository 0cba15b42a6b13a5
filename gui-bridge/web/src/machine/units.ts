// Unit conversion. The controller uses millimetres and degrees, and the operator chooses the displayed units.

import { computed } from "@preact/signals";

import type { Axis, Offsets, Pose, Unit } from "../api/types";
import { remembered } from "./settings";
import { machine, modes } from "./state";

export const AXES: Axis[] = ["x", "y", "z", "a", "b", "c", "u", "v", "w"];
export const WORK_SYSTEMS = ["G54", "G55", "G56", "G57", "G58", "G59", "G59.1", "G59.2", "G59.3"];

export const MM_IN: Record<Unit, number> = { mm: 1, inch: 25.4 };
export const UNIT_NAMES: Record<Unit, string> = { mm: "mm", inch: "in" };

const chosen = remembered<Unit | "program">("units", "program");
const programUnit = computed(() => modes.value?.units ?? machine.value.units);

/** The displayed unit of length. It follows G20 and G21, unless the operator has chosen the other unit. */
export const unit = computed(() => (chosen.value === "program" ? programUnit.value : chosen.value));

export function switchUnit(): void {
  const other = unit.value === "mm" ? "inch" : "mm";
  chosen.value = other === programUnit.value ? "program" : other;
}

export function isRotary(axis: Axis): boolean {
  return "abc".includes(axis);
}

export function showsDiameter(axis: Axis): boolean {
  return axis === "x" && machine.value.lathe;
}

/** The controller's X is always a radius. This is what the readout multiplies an axis's coordinate by. */
export function readoutScale(axis: Axis): number {
  return showsDiameter(axis) ? 2 : 1;
}

/** An axis's name, for the label of a value that is multiplied by `readoutScale`. */
export function readoutName(axis: Axis): string {
  return showsDiameter(axis) ? "X (diameter)" : axis.toUpperCase();
}

/** Formats a number with a fixed count of decimals, and never as "-0.000". */
export function fixed(value: number, digits: number): string {
  const text = value.toFixed(digits);
  return Number(text) === 0 ? (0).toFixed(digits) : text;
}

/** Formats a number without trailing zeros. */
export function short(value: number, digits: number): string {
  return String(Number(value.toFixed(digits)));
}

export function length(mm: number, shown = unit.value): string {
  return fixed(mm / MM_IN[shown], shown === "mm" ? 3 : 4);
}

export function shortLength(mm: number): string {
  return short(mm / MM_IN[unit.value], unit.value === "mm" ? 3 : 4);
}

export function coordinate(axis: Axis, value: number): string {
  return isRotary(axis) ? fixed(value, 3) : length(value);
}

/** Formats a position as the readout has it, for use in a sentence. A diameter gets its sign. */
export function readoutPosition(axis: Axis, value: number): string {
  return `${showsDiameter(axis) ? "⌀" : ""}${coordinate(axis, value * readoutScale(axis))}`;
}

/** The controller's messages that give positions in X, in the units of the machine's files. */
const X_POSITIONS =
  /(?:would take X to [-\d.]+, past its limit of [-\d.]+ |must clear X [-\d.]+, where the program works )(?=\(machine coordinates\))/g;

/** One of the controller's messages, with a lathe's radii turned into the readout's diameters. */
export function withDiameters(message: string): string {
  const asDiameter = (radius: string) => readoutPosition("x", Number(radius) * MM_IN[machine.value.units]);
  return message.replace(X_POSITIONS, (part) => (showsDiameter("x") ? part.replace(/-?[\d.]+/g, asDiameter) : part));
}

/** Formats a speed in mm/s as a feed rate in the displayed units per minute. */
export function feedRate(speed: number): string {
  return fixed((speed * 60) / MM_IN[unit.value], unit.value === "mm" ? 0 : 1);
}

export function feedUnit(): string {
  return `${UNIT_NAMES[unit.value]}/min`;
}

/** Formats a speed in degrees per second, with its unit. */
export function rotaryFeed(speed: number): string {
  return `${fixed(speed * 60, 0)} °/min`;
}

/** The axes in which two poses differ. */
export function movedAxes(from: Pose, to: Pose): Axis[] {
  return AXES.filter((axis) => Math.abs(on(to, axis) - on(from, axis)) > 1e-9);
}

/** The feed of a move is in degrees if only rotary axes move. */
export function onlyTurns(from: Pose, to: Pose): boolean {
  const moved = movedAxes(from, to);
  return moved.length > 0 && moved.every(isRotary);
}

export function on(pose: Pose, axis: Axis): number {
  return pose[AXES.indexOf(axis)] ?? 0;
}

export function poseOf(position: Partial<Record<Axis, number>>): Pose {
  return AXES.map((axis) => position[axis] ?? 0);
}

/** Rotates a pose about the Z axis. */
export function turned([x = 0, y = 0, ...others]: Pose, degrees: number): Pose {
  const [sin, cos] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
  return [x * cos - y * sin, x * sin + y * cos, ...others];
}

export function toWork(pose: Pose, { tool, work, g92, rotation }: Offsets): Pose {
  const fromOrigin = AXES.map((axis) => on(pose, axis) - on(tool, axis) - on(work, axis));
  return turned(fromOrigin, -rotation).map((value, axis) => value - (g92[axis] ?? 0));
}
