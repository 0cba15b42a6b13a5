// The controller's preview of the loaded program, placed on the part.

import { computed } from "@preact/signals";
import { Box3, Vector3 } from "three";

import type { Axis } from "../api/types";
import { recoveredInstead } from "../job/guide";
import { preview } from "../machine/documents";
import { part } from "../machine/state";
import { AXES } from "../machine/units";
import { place, type Placement, placement, type Point, tableAxes } from "./placement";

/** A point's tag holds its line, and how the tool gets there. */
export const LINE = 2 ** 28 - 1;
export const IN_SUBROUTINE = 1 << 30;
export const OVERTRAVEL = 1 << 31;
/** The fourth stroke is a probing move. */
export const [JUMP, RAPID, FEED] = [0, 1, 2];

export function strokeOf(tag: number): number {
  return (tag >>> 28) & 3;
}

/** Degrees in the longest straight piece of a rotary move, and how many pieces may be added. */
const FINEST_TURN = 4;
const MAX_PIECES = 4_000_000;

export interface Toolpath {
  /** X, Y and Z of each point. */
  points: Float32Array;
  tags: Uint32Array;
  /** The bounding box of the cuts or, if there are none, of all moves. */
  box: Box3;
}

const axes = part((now) => now.machine.axes);

const loadedPath = computed(() => preview.value && decode(preview.value, axes.value, placement.value));

/** The loaded program's path is not shown with the approach into another program. */
export const toolpath = computed(() => (recoveredInstead.value === undefined ? loadedPath.value : undefined));

function decode(document: ArrayBuffer, machineAxes: Axis[], placement: Placement): Toolpath | undefined {
  const others = machineAxes.map((axis) => AXES.indexOf(axis)).filter((axis) => axis > 2);
  const columns = [0, 1, 2, ...others];
  const width = 1 + columns.length;
  const rows = Math.floor(document.byteLength / 4 / width);
  if (rows < 2) return undefined;
  const table = { words: new Uint32Array(document, 0, rows * width), numbers: new Float32Array(document), rows, width };
  const isPlain =
    placement.steps.length === machineAxes.length && placement.steps.every(({ axis, sign }) => axis < 3 && sign > 0);
  const { points, tags } = isPlain ? copied(table) : placed(table, columns, placement);
  const cuts = boxOf(points, tags, FEED);
  return { points, tags, box: cuts.isEmpty() ? boxOf(points, tags, RAPID) : cuts };
}

/** The document, seen both as integers and as floats. */
interface Table {
  words: Uint32Array;
  numbers: Float32Array;
  rows: number;
  width: number;
}

/** Copies the rows as points, which is enough on a machine whose geometry needs no transformation. */
function copied({ words, numbers, rows, width }: Table): Omit<Toolpath, "box"> {
  const [points, tags] = [new Float32Array(3 * rows), new Uint32Array(rows)];
  for (let row = 0; row < rows; row++) {
    tags[row] = words[row * width] as number;
    for (let axis = 0; axis < 3; axis++) points[3 * row + axis] = numbers[row * width + 1 + axis] as number;
  }
  return { points, tags };
}

/** Transforms the rows into points on the part. `columns` has the pose index of each float in a row. */
function placed(
  { words, numbers, rows, width }: Table,
  columns: number[],
  placement: Placement,
): Omit<Toolpath, "box"> {
  const cell = (row: number, column: number) => numbers[row * width + 1 + column] as number;
  const pieces = piecesOfRows(
    words,
    width,
    tableAxes(placement).map((axis) => columns.indexOf(axis)),
    cell,
  );

  const count = pieces.reduce((sum, pieces) => sum + pieces, 0);
  const [points, tags] = [new Float32Array(3 * count), new Uint32Array(count)];
  const [pose, point] = [new Float64Array(AXES.length), [0, 0, 0] as Point];
  for (let row = 0, next = 0; row < rows; row++) {
    const parts = pieces[row] as number;
    for (let left = parts - 1; left >= 0; left--, next++) {
      for (let column = 0; column < columns.length; column++) {
        const end = cell(row, column);
        pose[columns[column] as number] = left === 0 ? end : end - ((end - cell(row - 1, column)) * left) / parts;
      }
      place(placement, pose, point);
      points[3 * next] = point[0];
      points[3 * next + 1] = point[1];
      points[3 * next + 2] = point[2];
      tags[next] = words[row * width] as number;
    }
  }
  return { points, tags };
}

/** Into how many straight pieces each move is cut, so that one that turns the table is a curve. */
function piecesOfRows(
  words: Uint32Array,
  width: number,
  turning: number[],
  cell: (row: number, column: number) => number,
): Uint32Array {
  const pieces = new Uint32Array(words.length / width).fill(1);
  if (turning.length === 0) return pieces;
  const turns = Float32Array.from(pieces, (_, row) =>
    row === 0 || strokeOf(words[row * width] as number) === JUMP
      ? 0
      : Math.max(...turning.map((column) => Math.abs(cell(row, column) - cell(row - 1, column)))),
  );
  const step = Math.max(FINEST_TURN, turns.reduce((sum, turn) => sum + turn, 0) / MAX_PIECES);
  return pieces.map((_, row) => Math.ceil((turns[row] as number) / step) || 1);
}

function boxOf(points: Float32Array, tags: Uint32Array, leastStroke: number): Box3 {
  const [box, point] = [new Box3(), new Vector3()];
  for (let end = 1, added = -1; end < tags.length; end++) {
    if (strokeOf(tags[end] as number) < leastStroke) continue;
    if (added !== end - 1) box.expandByPoint(point.fromArray(points, 3 * end - 3));
    box.expandByPoint(point.fromArray(points, 3 * (added = end)));
  }
  return box;
}

/** Where the program waits: a dwell is a jump to the same point. */
export function dwellsOf({ points, tags }: Toolpath, most: number): Point[] {
  const dwells: Point[] = [];
  for (let end = 1; end < tags.length && dwells.length < most; end++) {
    if (strokeOf(tags[end] as number) !== JUMP) continue;
    const point = [...points.subarray(3 * end, 3 * end + 3)] as Point;
    if (point.every((value, axis) => value === points[3 * end - 3 + axis])) dwells.push(point);
  }
  return dwells;
}

/** The points at which the moves of one line of the loaded file end. */
export function endsOfLine({ tags }: Toolpath, line: number, most: number): number[] {
  const ends = [];
  for (let end = 1; end < tags.length && ends.length < most; end++) {
    const tag = tags[end] as number;
    if ((tag & (LINE | IN_SUBROUTINE)) === line && strokeOf(tag) !== JUMP) ends.push(end);
  }
  return ends;
}
