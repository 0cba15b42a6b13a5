// The widgets that only show something.

import { createContext } from "preact";
import { useContext, useRef } from "preact/hooks";

import { significant } from "../hal/figures";
import { useValue, useValues } from "../hal/values";
import { roundUp } from "../scope/scales";
import { printf } from "./printf";
import { colour, type Kind } from "./style";

/** The panel's images, indexed by name. */
export const PanelImages = createContext<Record<string, string>>({});

/** The most ticks that a meter draws. */
const TICKS = 100;

/** Degrees of a meter's scale. */
const SWEEP = 270;

/** An image takes the place of the text, as in Tk. */
export function Caption({ text, image }: { text: string; image?: string | null }) {
  const source = useContext(PanelImages)[image ?? ""];
  return typeof source === "string" ? <img src={source} alt={text || image || ""} draggable={false} /> : <>{text}</>;
}

export function Legends({ legends }: Kind<"legends">) {
  const last = useRef<string>(undefined);
  const lit = useValues(legends.map(({ pin }) => pin)).findLastIndex(Boolean);
  last.current = legends[lit]?.text ?? last.current;
  return <span class="live">{last.current}</span>;
}

export function Led({
  pin,
  round,
  width,
  height,
  on,
  off,
  disabled,
  isDisabled,
}: Kind<"led"> & { isDisabled: boolean }) {
  const value = useValue(pin);
  const background = isDisabled || typeof value !== "number" ? disabled : value ? on : off;
  return (
    <span
      class={round ? "led round live" : "led live"}
      role="img"
      aria-label={`${pin} ${value ? "on" : "off"}`}
      style={{ width: `${width}px`, height: `${height}px`, backgroundColor: colour(background) }}
    />
  );
}

export function Figure({ pin, format }: Kind<"number">) {
  return (
    <output class="live figure" aria-label={pin}>
      {printf(format, useValue(pin))}
    </output>
  );
}

export function Timer({ seconds }: Kind<"timer">) {
  const whole = Math.floor(useValue(seconds) ?? 0);
  const parts = [whole / 3600, (whole / 60) % 60, whole % 60].map((part) => printf("02d", part));
  return (
    <output class="live figure" aria-label={seconds}>
      {parts.join(":")}
    </output>
  );
}

export function Images({ pin, images }: Kind<"images">) {
  return <Caption text="" image={images[useValue(pin) ?? 0]} />;
}

function shareOf(value: number, min: number, max: number): number {
  return Math.min(Math.max((value - min) / (max - min), 0), 1) || 0;
}

export function Bar({ pin, min, max, format, fill, empty, bands, width, height }: Kind<"bar">) {
  const value = useValue(pin);
  const now = value ?? NaN;
  const band = bands.findLast(({ from, to }) => now >= from && now <= to);
  // If the range includes 0, the bar is filled from 0 to the value.
  const [zero, end] = [shareOf(0, min, max), shareOf(value ?? 0, min, max)];
  const filled = { left: `${100 * Math.min(zero, end)}%`, width: `${100 * Math.abs(end - zero)}%` };
  return (
    <div
      class="bar live"
      role="meter"
      aria-label={pin}
      aria-valuenow={value ?? undefined}
      style={{ width: `${width}px` }}
    >
      <div style={{ height: `${height}px`, backgroundColor: colour(empty) }}>
        <i style={{ ...filled, backgroundColor: colour(band?.colour ?? fill) }} />
        <b class="figure">{printf(format, value)}</b>
      </div>
      <small>{significant(min)}</small>
      <small>{significant(max)}</small>
    </div>
  );
}

export function Meter({ pin, min, max, text, subtext, major, minor, bands, size }: Kind<"meter">) {
  const value = useValue(pin);
  const angleOf = (at: number) => SWEEP * (shareOf(at, min, max) - 0.5);
  const spot = (at: number, radius: number) => {
    const angle = (angleOf(at) * Math.PI) / 180;
    return [radius * Math.sin(angle), -radius * Math.cos(angle)] as const;
  };
  const arc = (from: number, to: number) => {
    const turn = angleOf(to) - angleOf(from);
    return `M${spot(from, 88).join()}A88 88 0 ${Number(Math.abs(turn) > 180)} ${Number(turn > 0)} ${spot(to, 88).join()}`;
  };
  const [least, span] = [Math.min(min, max), Math.abs(max - min) || 1];
  // A file's own ticks count from the scale's start, and the others from 0.
  const every = (step: number) => {
    const first = major === null ? Math.ceil(least / step - 1e-9) * step : least;
    const count = Math.floor((least + span - first) / step + 1e-9) + 1;
    return count > TICKS + 1 ? [] : Array.from({ length: count }, (_, tick) => first + tick * step);
  };
  const step = major ?? roundUp(span / 10);
  const ticks = (places: number[], inner: number) =>
    places.map((at) => `M${spot(at, 84).join()}L${spot(at, inner).join()}`).join("");
  const numbered = every(step).filter((_, place, all) => place % Math.ceil(all.length / 12) === 0);
  return (
    <svg
      class="gauge live"
      viewBox="-100 -100 200 190"
      width={size}
      role="meter"
      aria-label={pin}
      aria-valuenow={value ?? undefined}
    >
      <path class="track" d={arc(min, max)} />
      {bands.map((band, place) => (
        <path key={place} class="track" d={arc(band.from, band.to)} style={{ stroke: colour(band.colour) }} />
      ))}
      <path class="ticks" d={ticks(every(minor ?? step / 5), 79) + ticks(every(step), 73)} />
      {numbered.map((at) => (
        <text key={at} class="numeral" x={spot(at, 56)[0]} y={spot(at, 58)[1] + 4}>
          {significant(Math.abs(at) < span * 1e-9 ? 0 : at, 5)}
        </text>
      ))}
      <text y={-20}>{text}</text>
      <text class="reading figure" y={68}>
        {printf(`.${Math.min(6, Math.max(0, 2 - Math.floor(Math.log10(span))))}f`, value)}
      </text>
      <text class="numeral" y={84}>
        {subtext}
      </text>
      <path class="needle" d="M-3 8 0-76 3 8z" transform={`rotate(${angleOf(value ?? min)})`} />
      <circle class="needle" r={6} />
    </svg>
  );
}
