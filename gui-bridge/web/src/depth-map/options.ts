// The options of `kerf image-to-gcode`, as a form.

import { computed } from "@preact/signals";

import type { DepthMapOptions, Unit } from "../api/types";
import { parseNumber, parseWhole } from "../machine/numbers";
import { remembered } from "../machine/settings";
import { machine } from "../machine/state";
import { UNIT_NAMES } from "../machine/units";

interface Option {
  name: keyof DepthMapOptions;
  label: string;
  /** The default value: one, or one for millimetres and one for inches. An empty value leaves the option out. */
  usual: string[];
  /** `L` stands for the unit of length. */
  unit?: string;
  choices?: Record<string, string>;
  /** The option applies only to a pattern of both rows and columns. */
  isForCrossing?: boolean;
}

export const GROUPS: Record<string, Option[]> = {
  Picture: [
    { name: "pixel_size", label: "Pixel size", usual: ["0.15", "0.006"], unit: "L" },
    { name: "depth", label: "Depth", usual: ["3", "0.125"], unit: "L" },
    { name: "invert", label: "The top is", usual: ["false"], choices: { false: "White", true: "Black" } },
    { name: "normalise", label: "Greys", usual: ["false"], choices: { false: "As they are", true: "Stretched" } },
    {
      name: "border",
      label: "Border",
      usual: ["none"],
      choices: { none: "None", white: "At the top", black: "At the depth" },
    },
  ],
  Tool: [
    {
      name: "tool",
      label: "Shape",
      usual: ["ball"],
      choices: { ball: "Ball end", flat: "Flat end", vee45: "45° vee", vee60: "60° vee" },
    },
    { name: "tool_diameter", label: "Diameter", usual: ["1.5", "0.0625"], unit: "L" },
    { name: "feed", label: "Feed", usual: ["300", "12"], unit: "L/min" },
    { name: "plunge_feed", label: "Plunge feed", usual: ["150", "6"], unit: "L/min" },
    { name: "spindle_speed", label: "Spindle speed", usual: ["1000"], unit: "rpm" },
    { name: "safety_height", label: "Safety height", usual: ["3", "0.125"], unit: "L" },
  ],
  Path: [
    {
      name: "pattern",
      label: "Pattern",
      usual: ["rows"],
      choices: {
        rows: "Rows",
        columns: "Columns",
        rows_then_columns: "Rows, columns",
        columns_then_rows: "Columns, rows",
      },
    },
    {
      name: "direction",
      label: "Direction",
      usual: ["alternating"],
      choices: {
        alternating: "Alternating",
        positive: "Positive",
        negative: "Negative",
        up: "Uphill",
        down: "Downhill",
      },
    },
    { name: "step_over", label: "Step-over", usual: ["1"], unit: "pixels" },
    { name: "step_down", label: "Roughing layers", usual: [""], unit: "L" },
    { name: "tolerance", label: "Tolerance", usual: ["0.02", "0.001"], unit: "L" },
    {
      name: "lace",
      label: "Lace bounding",
      usual: ["none"],
      choices: { none: "None", secondary: "Secondary", full: "Full" },
      isForCrossing: true,
    },
    { name: "contact_angle", label: "Contact angle", usual: ["45"], unit: "°", isForCrossing: true },
  ],
};

export const chosenUnit = remembered<Unit | "">("depth map units", "");
export const units = computed(() => chosenUnit.value || machine.value.units);

/** The typed values, indexed by the unit and the option's name, so that 3 mm never become 3 inches. */
const typed = remembered<Record<string, string | undefined>>("depth map", {});

function keyOf({ name, usual }: Option): string {
  return usual.length > 1 || name === "step_down" ? `${units.value} ${name}` : name;
}

export function textOf(option: Option): string {
  return typed.value[keyOf(option)] ?? option.usual.at(units.value === "mm" ? 0 : -1) ?? "";
}

export function type(option: Option, text: string): void {
  typed.value = { ...typed.value, [keyOf(option)]: text };
}

export function unitOf({ unit }: Option): string | undefined {
  return unit?.replace("L", UNIT_NAMES[units.value]);
}

export function applies({ isForCrossing }: Option): boolean {
  return !isForCrossing || (typed.value.pattern?.includes("then") ?? false);
}

/** The options as a URL query. It throws an error that names the field if a value is bad. */
export function queryOf(): string {
  const query = new URLSearchParams({ units: units.value });
  for (const option of Object.values(GROUPS).flat().filter(applies)) {
    const [text, { name, label, choices, usual }] = [textOf(option), option];
    if (choices) query.set(name, text);
    else if (name === "step_over") query.set(name, String(parseWhole(text, label, 1, 65_535)));
    else if (text.trim() !== "" || usual[0] !== "") query.set(name, String(parseNumber(text, label)));
  }
  return String(query);
}

/** Replaces the command line's option names in an error with the labels of the form. */
export function inFormsWords(message: string): string {
  const all = Object.values(GROUPS).flat();
  return message.replace(/--([a-z-]+)/g, (whole, flag: string) => {
    return all.find(({ name }) => name === flag.replaceAll("-", "_"))?.label ?? whole;
  });
}
