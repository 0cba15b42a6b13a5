// From the part to the canvas, in CSS pixels. The camera is orthographic: any perspective is added here.

import { type Camera, Matrix4, Vector3 } from "three";

import type { Point } from "./placement";
import { IN_SUBROUTINE, JUMP, LINE, strokeOf, type Toolpath } from "./toolpath";

export type Spot = [x: number, y: number];

type Row = [number, number, number, number];

/** From the eye to the focus, in the canvas's longer side; and the share of that within which nothing is drawn. */
const EYE = 1.5;
const NEAR = 0.05;

export class Projection {
  readonly across: Row;
  readonly down: Row;
  /** The matrix row that gives a point's distance from the eye, with the focus at 1. X and Y are divided by it. */
  readonly depth: Row = [0, 0, 0, 1];
  /** Pixels in a millimetre, at the focus. */
  readonly scale: number;

  /** If a focus is given, the projection is in perspective. */
  constructor(
    camera: Camera,
    readonly width: number,
    readonly height: number,
    focus?: Vector3,
  ) {
    const { elements } = new Matrix4().multiplyMatrices(camera.projectionMatrix, camera.matrixWorldInverse);
    this.scale = (Math.hypot(elements[0], elements[4], elements[8]) * width) / 2;
    if (focus) {
      const away = camera.getWorldDirection(new Vector3()).multiplyScalar(this.scale / (EYE * Math.max(width, height)));
      this.depth = [away.x, away.y, away.z, 1 - away.dot(focus)];
    }
    const row = (first: number, scale: number, middle: number) =>
      this.depth.map((depth, column) => (elements[first + 4 * column] ?? 0) * scale + depth * middle) as Row;
    this.across = row(0, width / 2, width / 2);
    this.down = row(1, -height / 2, height / 2);
  }

  /** The projection as a matrix for WebGL, which clips what is too near to the eye. */
  get matrix(): Matrix4 {
    const { across, down, depth, width, height } = this;
    const row = (pixels: Row, factor: number) =>
      pixels.map((each, at) => factor * each - Math.sign(factor) * depth[at as 0]) as Row;
    const near: Row = [depth[0], depth[1], depth[2], depth[3] - 2 * NEAR];
    return new Matrix4(...row(across, 2 / width), ...row(down, -2 / height), ...near, ...depth);
  }

  of(point: Point): Spot {
    const depth = this.depthOf(point);
    return [dot(this.across, point, 0) / depth, dot(this.down, point, 0) / depth];
  }

  scaleAt(point: Point): number {
    return this.scale / this.depthOf(point);
  }

  /** The projection of a unit vector at a scale of 1. The vector starts at `from`, or else at the focus. */
  direction([x, y, z]: Point, from?: Point): Spot {
    const [left, top] = from ? this.of(from) : [this.width / 2, this.height / 2];
    const along = (row: Row) => (row[0] * x + row[1] * y + row[2] * z) / this.scale;
    return [along(this.across) - left * along(this.depth), along(this.down) - top * along(this.depth)];
  }

  /** Puts the ends of the move to a point into `ends`, as x, y, x, y. False if it is behind the eye. */
  move(points: ArrayLike<number>, end: number, ends: Float64Array): boolean {
    const from = dot(this.depth, points, end - 1);
    const to = dot(this.depth, points, end);
    if (from < NEAR && to < NEAR) return false;
    const first = from < NEAR ? (NEAR - from) / (to - from) : 0;
    const last = to < NEAR ? (NEAR - from) / (to - from) : 1;
    for (let side = 0; side < 2; side++) {
      const row = side === 0 ? this.across : this.down;
      const start = dot(row, points, end - 1);
      const way = dot(row, points, end) - start;
      ends[side] = (start + first * way) / Math.max(from, NEAR);
      ends[2 + side] = (start + last * way) / Math.max(to, NEAR);
    }
    return true;
  }

  /** Projects a polyline, without the parts that are behind the eye. */
  line(points: Point[]): Spot[] {
    const [flat, ends, spots] = [points.flat(), new Float64Array(4), [] as Spot[]];
    for (let end = 1; end < points.length; end++) {
      if (!this.move(flat, end, ends)) continue;
      if (spots.length === 0 || dot(this.depth, flat, end - 1) < NEAR) spots.push([...ends.subarray(0, 2)] as Spot);
      spots.push([...ends.subarray(2)] as Spot);
    }
    return spots;
  }

  private depthOf(point: Point): number {
    return Math.max(dot(this.depth, point, 0), NEAR);
  }

  /** The line of the loaded file whose move passes nearest to the spot, if any is within reach. */
  lineAt({ points, tags }: Toolpath, [x, y]: Spot, reach: number): number | undefined {
    let [best, least] = [undefined as number | undefined, reach * reach];
    const ends = new Float64Array(4);
    for (let end = 1; end < tags.length; end++) {
      const tag = tags[end] as number;
      if (strokeOf(tag) === JUMP || tag & IN_SUBROUTINE || !this.move(points, end, ends)) continue;
      const fromX = (ends[0] as number) - x;
      const fromY = (ends[1] as number) - y;
      const dx = (ends[2] as number) - x - fromX;
      const dy = (ends[3] as number) - y - fromY;
      const along = Math.min(1, Math.max(0, -(fromX * dx + fromY * dy) / (dx * dx + dy * dy || 1)));
      const distance = (fromX + along * dx) ** 2 + (fromY + along * dy) ** 2;
      if (distance < least) [best, least] = [tag & LINE, distance];
    }
    return best;
  }
}

/** One coordinate on the canvas of one of many points. */
function dot(row: Row, points: ArrayLike<number>, index: number): number {
  const at = 3 * index;
  return (
    row[0] * (points[at] as number) + row[1] * (points[at + 1] as number) + row[2] * (points[at + 2] as number) + row[3]
  );
}
