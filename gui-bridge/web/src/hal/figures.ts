// HAL's values as text, and back.

import type { PinDirection, PinType } from "../api/types";
import { parseNumber } from "../machine/numbers";
import type { Value } from "./values";

/** The text for each pin direction, as halcmd shows it. */
export const DIRECTIONS: Record<PinDirection, string> = {
  in: "in",
  out: "out",
  io: "i/o",
  setting: "rw",
  reading: "ro",
};

const RANGES = {
  s32: [-(2 ** 31), 2 ** 31 - 1],
  u32: [0, 2 ** 32 - 1],
  // Larger numbers would lose digits on their way.
  s64: [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER],
  u64: [0, Number.MAX_SAFE_INTEGER],
} as const;

export function significant(value: number, digits = 7): string {
  const rounded = Number(value.toPrecision(digits));
  const isExtreme = rounded !== 0 && (Math.abs(rounded) < 1e-5 || Math.abs(rounded) >= 1e10);
  return isExtreme ? Number(value.toPrecision(Math.min(digits, 5))).toExponential() : String(rounded);
}

export function duration(seconds: number, digits = 4): string {
  const size = Math.abs(seconds);
  const [factor, unit] = size >= 1 || size < 1e-10 ? [1, "s"] : size >= 1e-3 ? [1e3, "ms"] : [1e6, "µs"];
  return `${significant(size < 1e-10 ? 0 : seconds * factor, digits)} ${unit}`;
}

export function figure(value: Value, kind: PinType, digits?: number): string {
  if (value === undefined || value === null) return "–";
  if (kind === "bit") return value ? "TRUE" : "FALSE";
  return kind === "float" ? significant(value, digits) : String(value);
}

/** Parses a decimal, a fraction, 1e-6 or 0xFF. It throws an error that names the field. */
export function parseValue(text: string, field: string, kind: PinType = "float"): number {
  const plain = text.trim();
  const isLiteral = /^([+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|0x[\da-f]+)$/i.test(plain) && Number.isFinite(Number(plain));
  const value = isLiteral ? Number(plain) : parseNumber(text, field);
  if (kind === "float") return value;
  const [least, most] = kind === "bit" ? [0, 1] : RANGES[kind];
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new Error(`${field} must be a whole number from ${least} to ${most}`);
}
