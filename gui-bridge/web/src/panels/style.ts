// Turns the style in a panel's file into CSS.

import type { Widget } from "../api/types";

export type Kind<Type extends Widget["kind"]["type"]> = Extract<Widget["kind"], { type: Type }>;
export type Css = Record<string, string | number | undefined>;

/** In pixels, and in points. */
const WIDEST_BORDER = 2;
const SMALLEST_TYPE = 8;

/** X11 has names of colours that a browser does not know. */
export function colour(name: string, otherwise = "var(--muted)"): string {
  return CSS.supports("color", name) ? name : otherwise;
}

/** The text colour, black or white, that is easier to read on this background. */
function inkOn(background: string): string {
  const ink = `oklch(from ${background} clamp(0, (0.62 - l) * 1000, 1) 0 0)`;
  return CSS.supports("color", ink) ? ink : "black";
}

/** Where a compass point, or a set of sides, puts something across and down. */
export function placing(sides: string | null | undefined): [across: string, down: string] {
  const has = (side: string) => sides !== "center" && sides?.includes(side);
  const along = (first: string, last: string) =>
    has(first) ? (has(last) ? "stretch" : "start") : has(last) ? "end" : "center";
  return [along("w", "e"), along("n", "s")];
}

export function cssOf({ style, kind }: Widget): Css {
  const background = style.background && colour(style.background, "");
  const own = style.colour && colour(style.colour, "");
  // A file's colours were chosen for a light grey window, so they are lifted where the screen is dark.
  const ink = own ? `color-mix(in oklab, ${own}, white var(--lift))` : background ? inkOn(background) : undefined;
  const isFramed = kind.type !== "frame" && style.relief && style.relief !== "flat" && style.border !== 0;
  const size = (length: number | null | undefined, unit: string) => (length ? `${length}${unit}` : undefined);
  return {
    fontSize: size(style.font_size && Math.max(style.font_size, SMALLEST_TYPE), "pt"),
    fontWeight: style.bold ? 700 : undefined,
    fontStyle: style.italic ? "italic" : undefined,
    fontFamily: style.monospace ? "var(--mono)" : undefined,
    color: ink,
    backgroundColor: background || undefined,
    "--lift": background ? "0%" : undefined,
    border: isFramed ? `${Math.min(style.border ?? 1, WIDEST_BORDER)}px solid var(--edge)` : undefined,
    "--framed": isFramed ? 1 : 0,
    "--letters": size(style.width, "ch") ?? "auto",
    paddingInline: size(style.pad_x, "px"),
    paddingBlock: size(style.pad_y, "px"),
  };
}
