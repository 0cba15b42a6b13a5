// The tool: a cylinder of its diameter, a cone if that is not known, or a lathe's insert.

import type { Tool } from "../api/types";
import type { Palette } from "./palette";
import type { Pen } from "./pen";
import type { Point } from "./placement";

/** The size in pixels of the cone that stands for a tool of unknown diameter. */
const CONE = { length: 34, radius: 8 };
const INSERT = 30;

export function drawMillTool(pen: Pen, palette: Palette, tip: Point, shank: Point, diameter: number): void {
  const { context, projection } = pen;
  const [dx, dy] = projection.direction(shank, tip);
  const scale = projection.scaleAt(tip);
  const radius = (Math.abs(diameter) / 2) * scale;
  const isCone = radius < 2;
  const [below, above] = isCone ? [0, CONE.radius] : [radius, radius];
  const length = Math.hypot(dx, dy) * (isCone ? CONE.length : Math.max(CONE.length, Math.min(7 * radius, 30 * scale)));
  const squash = Math.sqrt(Math.max(0, 1 - dx * dx - dy * dy));

  context.save();
  context.translate(...projection.of(tip));
  context.rotate(Math.atan2(dx, -dy));
  const sheen = context.createLinearGradient(-above, 0, above, 0);
  ["b0", "50", "c0"].forEach((alpha, stop) => sheen.addColorStop(stop * 0.4, palette.tool + alpha));
  [context.fillStyle, context.strokeStyle, context.lineWidth] = [sheen, palette.tool, 1];
  context.setLineDash([]);
  context.beginPath();
  context.ellipse(0, 0, below, below * squash, 0, 0, Math.PI);
  context.ellipse(0, -length, above, above * squash, 0, Math.PI, 2 * Math.PI);
  context.closePath();
  context.fill();
  context.ellipse(0, -length, above, above * squash, 0, 0, Math.PI);
  context.stroke();
  context.restore();
  drawTip(pen, palette, tip);
}

/** Draws a lathe insert. Its edges leave the tip at the front and back angles, measured from Z towards X. */
export function drawLatheTool(pen: Pen, palette: Palette, tip: Point, tool: Tool | undefined): void {
  const { context, projection } = pen;
  const hasShape = tool !== undefined && tool.front_angle !== tool.back_angle;
  const middle = [135, 45, 135, 225, 315, 180, 90, 0, 270][tool?.orientation ?? 0] ?? 90;
  const angles = hasShape ? [tool.front_angle, tool.back_angle] : [middle - 20, middle + 20];
  const [x, y] = projection.of(tip);
  const [[frontX, frontY] = [0, 0], [backX, backY] = [0, 0]] = angles.map((degrees) => {
    const angle = (degrees * Math.PI) / 180;
    return projection.direction([Math.sin(angle), 0, Math.cos(angle)], tip).map((part) => INSERT * part) as [
      number,
      number,
    ];
  });
  pen.flatLines(
    [
      [
        [x, y],
        [x + frontX, y + frontY],
        [x + frontX + backX, y + frontY + backY],
        [x + backX, y + backY],
        [x, y],
      ],
    ],
    palette.tool,
    1.5,
  );
  context.fillStyle = `${palette.tool}90`;
  context.fill();
  drawTip(pen, palette, tip);
}

function drawTip({ context, projection }: Pen, palette: Palette, tip: Point): void {
  context.beginPath();
  context.arc(...projection.of(tip), 2.5, 0, 2 * Math.PI);
  context.fillStyle = palette.cut;
  context.fill();
}
