// Draws the path without a graphics processor, a slice at a time, so that the screen stays alive.

import type { Painter } from "./painter";
import type { Projection } from "./projection";
import { RAPID, strokeOf, type Toolpath } from "./toolpath";

/** Milliseconds in one slice. */
const SLICE = 40;

/** Pixels in a dash of a rapid, and in the gap after it. */
const DASH = 4;

export class PixelPainter implements Painter {
  private path?: Toolpath;
  private colours: Uint32Array = new Uint32Array();
  private nextSlice = 0;

  constructor(private readonly canvas: HTMLCanvasElement) {}

  load(path: Toolpath | undefined, colours: Uint32Array): void {
    [this.path, this.colours] = [path, colours];
  }

  paint(projection: Projection, done: () => void): void {
    const [{ width, height }, ends] = [projection, new Float64Array(4)];
    clearTimeout(this.nextSlice);
    const ratio = Math.min(devicePixelRatio, 2);
    const image = new ImageData(Math.ceil(width * ratio), Math.ceil(height * ratio));
    const sheet = { pixels: new Uint32Array(image.data.buffer), width: image.width, height: image.height };
    const { path, colours, canvas } = this;
    const slice = (first: number): void => {
      let end = first;
      for (const until = performance.now() + SLICE; path && end < colours.length; end++) {
        if (end % 256 === 0 && end > first && performance.now() > until) break;
        if (colours[end] === 0 || !projection.move(path.points, end, ends)) continue;
        const dash = strokeOf(path.tags[end] as number) === RAPID ? DASH * ratio : Infinity;
        line(
          sheet,
          ratio * (ends[0] as number),
          ratio * (ends[1] as number),
          ratio * (ends[2] as number),
          ratio * (ends[3] as number),
          colours[end] as number,
          dash,
        );
      }
      if (canvas.width !== image.width || canvas.height !== image.height)
        [canvas.width, canvas.height] = [image.width, image.height];
      canvas.getContext("2d")?.putImageData(image, 0, 0);
      if (end < colours.length) this.nextSlice = setTimeout(() => slice(end));
      else done();
    };
    slice(1);
  }
}

interface Sheet {
  pixels: Uint32Array;
  width: number;
  height: number;
}

/** Draws an anti-aliased line: each step along its longer direction is shared between two pixels. */
function line(sheet: Sheet, x0: number, y0: number, x1: number, y1: number, colour: number, dash: number): void {
  const isSteep = Math.abs(y1 - y0) > Math.abs(x1 - x0);
  const from = isSteep ? y0 : x0;
  const to = isSteep ? y1 : x1;
  const aside = (isSteep ? x0 : y0) - 0.5;
  const slope = to === from ? 0 : (isSteep ? x1 - x0 : y1 - y0) / (to - from);
  const stride = isSteep ? sheet.width : 1;
  const sideStride = isSteep ? 1 : sheet.width;
  const sideLimit = (isSteep ? sheet.width : sheet.height) - 1;
  const last = Math.min(Math.floor(Math.max(from, to)), (isSteep ? sheet.height : sheet.width) - 1);
  for (let step = Math.max(Math.floor(Math.min(from, to)), 0); step <= last; step++) {
    const side = aside + slope * (step + 0.5 - from);
    if (side < 0 || side >= sideLimit || (dash < Infinity && step % (2 * dash) >= dash)) continue;
    const near = Math.floor(side);
    const at = step * stride + near * sideStride;
    cover(sheet.pixels, at, colour, 1 - (side - near));
    cover(sheet.pixels, at + sideStride, colour, side - near);
  }
}

/** A later move goes over an earlier one, unless it only grazes the pixel. */
function cover(pixels: Uint32Array, at: number, colour: number, part: number): void {
  const alpha = Math.min(255, part * 330) | 0;
  const old = (pixels[at] as number) >>> 24;
  if (alpha > old || alpha > 160) pixels[at] = (colour & 0xffffff) | (Math.max(alpha, old) << 24);
}
