// Lines and labels in the part's space, on a flat canvas.

import type { Point } from "./placement";
import type { Projection, Spot } from "./projection";

export class Pen {
  readonly context: CanvasRenderingContext2D;

  /** Making a pen clears the canvas. */
  constructor(
    canvas: HTMLCanvasElement,
    readonly projection: Projection,
  ) {
    const [width, height] = [
      Math.ceil(projection.width * devicePixelRatio),
      Math.ceil(projection.height * devicePixelRatio),
    ];
    if (canvas.width !== width || canvas.height !== height) [canvas.width, canvas.height] = [width, height];
    this.context = canvas.getContext("2d") as CanvasRenderingContext2D;
    this.context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.context.clearRect(0, 0, width, height);
    this.context.lineCap = this.context.lineJoin = "round";
  }

  lines(lines: Point[][], colour: string, width = 1, dash: number[] = []): void {
    this.flatLines(
      lines.map((line) => this.projection.line(line)),
      colour,
      width,
      dash,
    );
  }

  flatLines(lines: Spot[][], colour: string, width = 1, dash: number[] = []): void {
    const { context } = this;
    // Zoomed far in, a dashed line would have millions of dashes.
    const isVast = lines.some((line) => line.some((spot) => spot.some((value) => Math.abs(value) > 20_000)));
    context.beginPath();
    for (const line of lines)
      line.forEach(([x, y], place) => (place === 0 ? context.moveTo(x, y) : context.lineTo(x, y)));
    context.setLineDash(isVast ? [] : dash);
    [context.strokeStyle, context.lineWidth] = [colour, width];
    context.stroke();
  }

  /** Draws a text with a halo around it in the background colour. */
  label(text: string, [x, y]: Spot, colour: string, halo: string): void {
    const { context } = this;
    context.font = '500 11px "Inter Variable", sans-serif';
    [context.textAlign, context.textBaseline] = ["center", "middle"];
    [context.strokeStyle, context.lineWidth, context.fillStyle] = [halo, 4, colour];
    context.setLineDash([]);
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }
}
