// Where a rung's cells lie, and what its elements are called.

import type { Rung, RungElement } from "../api/types";

const COLUMNS = 10;

/** In pixels: the height of a row, the width of a letter, and the width of the narrowest column. */
export const [ROW, LETTER, NARROW] = [56, 6.7, 8];

/** Pixels for the value that an assignment shows. */
export const RESULT = 30;

/** The most letters that are shown of a contact's or a coil's name, and of an expression. */
const [NAME, EXPRESSION] = [16, 40];

export type Naming = "symbols" | "variables";

export function isFormula({ kind }: RungElement): boolean {
  return kind === "compare" || kind === "assign";
}

function cut(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

export function nameOf(element: RungElement, naming: Naming): string {
  return cut((naming === "symbols" && element.symbol) || element.text, isFormula(element) ? EXPRESSION : NAME);
}

export function signalOf({ signal }: RungElement): string {
  return cut(signal ?? "", NAME + 2);
}

function widthOf(element: RungElement, naming: Naming): number {
  if (element.kind === "wire") return 0;
  const text = LETTER * Math.max(nameOf(element, naming).length, 0.9 * signalOf(element).length);
  if (element.kind === "assign") return text + 32 + RESULT;
  return element.width === 1 ? Math.max(44, text + 10) : Math.max(isFormula(element) ? 70 : 116, text + 32);
}

/** The left edge of each column, and then the right rail. Columns are as wide as their names need. */
export function edgesOf({ elements }: Rung, naming: Naming, room: number): number[] {
  const widths = Array<number>(COLUMNS).fill(NARROW);
  for (const element of elements.toSorted((one, other) => one.width - other.width)) {
    const { column, width } = element;
    const lacking =
      widthOf(element, naming) - widths.slice(column, column + width).reduce((sum, each) => sum + each, 0);
    for (let at = column; at < column + width; at++) widths[at] = (widths[at] ?? 0) + Math.max(0, lacking) / width;
  }
  const spare = Math.max(0, room - widths.reduce((sum, each) => sum + each)) / COLUMNS;
  return widths.reduce((edges, width) => [...edges, (edges.at(-1) ?? 0) + width + spare], [0]);
}

export function rowsOf({ elements, links }: Rung): number {
  return Math.max(1, ...elements.map(({ row, height }) => row + height), ...links.map(([, row = 0]) => row + 1));
}
