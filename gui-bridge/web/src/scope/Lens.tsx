// Looking closely at a capture: zoom, pan and cursors.

import { computed, signal } from "@preact/signals";
import { useRef } from "preact/hooks";

import type { Span } from "./Plot";
import { traces } from "./scope";

/** The fewest samples across the plot. */
const CLOSEST = 8;

/** The zoomed range, as fractions of the capture, so that it also applies to the next capture. */
const zoomed = signal<Span>([0, 1]);
export const cursors = signal<[a: number, b: number]>();
const pointed = signal<number>();

const last = computed(() => Math.max(1, (traces.value?.times.length ?? 0) - 1));
const sampleAt = (share: number) => Math.round(share * last.value);

export const isZoomed = computed(() => zoomed.value[1] - zoomed.value[0] < 1);

export const span = computed(() => {
  const { origin = 0, interval = 1 } = traces.value ?? {};
  return zoomed.value.map((share) => (share * last.value - origin) * interval) as Span;
});

/** The samples at the cursors or, without them, under the pointer. */
export const marked = computed(() =>
  (cursors.value ?? (pointed.value === undefined ? [] : [pointed.value])).map(sampleAt),
);

function show(from: number, size: number): void {
  const start = Math.min(Math.max(from, 0), 1 - size);
  zoomed.value = [start, start + size];
}

/** `about` is a share of the plot's width, and stays where it is. */
export function zoom(factor: number, about = 0.5): void {
  const [from, to] = zoomed.value;
  const size = Math.min(1, Math.max((to - from) / factor, CLOSEST / last.value));
  show(from + about * (to - from - size), size);
}

function shareAt(across: number): number {
  const [from, to] = zoomed.value;
  return from + Math.min(Math.max(across, 0), 1) * (to - from);
}

export function toggleCursors(): void {
  cursors.value = cursors.value ? undefined : [shareAt(1 / 3), shareAt(2 / 3)];
}

function moveCursor(which: number, share: number): void {
  cursors.value = cursors.value?.with(which, Math.min(Math.max(share, 0), 1)) as [number, number];
}

export function Lens() {
  const surface = useRef<HTMLDivElement>(null);
  /** Where across the plot each finger is. */
  const fingers = useRef(new Map<number, number>()).current;
  const across = ({ clientX }: MouseEvent) => {
    const { left, width } = (surface.current as HTMLElement).getBoundingClientRect();
    return (clientX - left) / width;
  };
  const [from, to] = zoomed.value;
  const placeOf = (sample: number) => (sample / last.value - from) / (to - from);
  const leftOf = (sample: number) => ({ left: `${100 * Math.min(Math.max(placeOf(sample), 0), 1)}%` });
  const isOnView = (sample: number) => Math.abs(placeOf(sample) - 0.5) <= 0.5;

  function move(event: PointerEvent): void {
    const [was, now] = [fingers.get(event.pointerId), across(event)];
    pointed.value = shareAt(now);
    if (was === undefined) return;
    fingers.set(event.pointerId, now);
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    const [from, to] = zoomed.value;
    if (other === undefined) show(from + (was - now) * (to - from), to - from);
    else if (Math.abs(was - other) > 0.03) zoom(Math.abs((now - other) / (was - other)), other);
  }

  const origin = traces.value?.triggered ? traces.value.origin : undefined;
  return (
    <div
      ref={surface}
      class="lens"
      onPointerDown={(event) => {
        event.currentTarget.setPointerCapture(event.pointerId);
        fingers.set(event.pointerId, across(event));
        move(event);
      }}
      onPointerMove={move}
      onLostPointerCapture={({ pointerId }) => fingers.delete(pointerId)}
      onPointerLeave={({ pointerType }) => pointerType === "mouse" && (pointed.value = undefined)}
      onDblClick={() => zoom(0)}
      onWheel={(event) => {
        event.preventDefault();
        if (event.deltaY !== 0) zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, across(event));
      }}
    >
      {origin !== undefined && isOnView(origin) && <i class="trigger-mark" style={leftOf(origin)} />}
      {marked.value.map((sample, which) =>
        cursors.value ? (
          <div
            key={which}
            class={isOnView(sample) ? "cursor" : "cursor away"}
            style={leftOf(sample)}
            role="slider"
            tabIndex={0}
            aria-label={`Cursor ${"AB"[which]}`}
            aria-valuenow={sample}
            aria-valuemax={last.value}
            onPointerDown={(event) => {
              event.stopPropagation();
              event.currentTarget.setPointerCapture(event.pointerId);
            }}
            onPointerMove={(event) =>
              event.currentTarget.hasPointerCapture(event.pointerId) && moveCursor(which, shareAt(across(event)))
            }
            onKeyDown={({ key }) => {
              const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
              if (step) moveCursor(which, (sample + step) / last.value);
            }}
          >
            <b>{"AB"[which]}</b>
          </div>
        ) : (
          <i key="pointer" class="pointer-mark" style={leftOf(sample)} />
        ),
      )}
    </div>
  );
}
