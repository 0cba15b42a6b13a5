// The preview's colours, which the style sheet holds for each theme.

import { FEED, JUMP, OVERTRAVEL, RAPID, strokeOf, type Toolpath } from "./toolpath";

const NAMES = [
  "grid",
  "envelope",
  "label",
  "high",
  "low",
  "rapid",
  "probe",
  "over",
  "cut",
  "jog",
  "picked",
  "tool",
  "x",
  "y",
  "z",
  "ground",
] as const;

/** The preview's colours by name, each as `#rrggbb`. */
export type Palette = Record<(typeof NAMES)[number], string>;

const SHADES = 64;

export function readPalette(): Palette {
  const style = getComputedStyle(document.documentElement);
  const full = (colour: string) => colour.trim().replace(/^#(.)(.)(.)$/, "#$1$1$2$2$3$3");
  return Object.fromEntries(NAMES.map((name) => [name, full(style.getPropertyValue(`--path-${name}`))])) as Palette;
}

/** The colour of the move to each point, as RGBA bytes; 0 for none. Cuts are shaded by depth. */
export function colourMoves(
  { points, tags, box }: Toolpath,
  palette: Palette,
  showsRapids: boolean,
  lathe: boolean,
): Uint32Array {
  const shades = Array.from({ length: SHADES }, (_, shade) => blend(palette.low, palette.high, shade / (SHADES - 1)));
  const [rapid, probe, over] = [solid(palette.rapid), solid(palette.probe), solid(palette.over)];
  const axis = lathe ? 0 : 2;
  const top = box.max.getComponent(axis);
  const depth = top - box.min.getComponent(axis) || 1;
  const colours = new Uint32Array(tags.length);
  for (let end = 1; end < tags.length; end++) {
    const tag = tags[end] as number;
    const stroke = strokeOf(tag);
    if (stroke === JUMP) continue;
    if (tag & OVERTRAVEL) colours[end] = over;
    else if (stroke === RAPID) colours[end] = showsRapids ? rapid : 0;
    else if (stroke !== FEED) colours[end] = probe;
    else
      colours[end] = shades[Math.round((SHADES - 1) * (1 - (top - (points[3 * end + axis] as number)) / depth))] ?? 0;
  }
  return colours;
}

function solid(colour: string): number {
  return blend(colour, colour, 0);
}

function blend(from: string, to: string, part: number): number {
  const channel = (colour: string, at: number) => parseInt(colour.slice(at, at + 2), 16);
  const [red = 0, green = 0, blue = 0] = [1, 3, 5].map((at) =>
    Math.round(channel(from, at) * (1 - part) + channel(to, at) * part),
  );
  return (red | (green << 8) | (blue << 16) | (255 << 24)) >>> 0;
}
