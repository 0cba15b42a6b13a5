// The knob of a dial or a jog wheel. It ignores the mouse wheel, because scrolling must not move an axis.

import { useRef } from "preact/hooks";

import { holding } from "../machine/lease";
import { hint } from "../machine/messages";

/** The fraction of the radius in which a drag is ignored. Near the centre, a small slip would be half a turn. */
const DEAD_CENTRE = 0.3;
const MOST_MARKS = 100;

/** The smallest font size, in pixels. */
const SMALLEST_TYPE = 11;

interface Props {
  label: string;
  text: string;
  note?: string;
  size: number;
  /** The number of ticks in one turn. */
  ticks: number;
  /** The knob's position, in ticks. */
  place: number;
  blocked?: string;
  turn: (ticks: number) => void;
}

export function Knob({ label, text, note, size, ticks, place, blocked, turn }: Props) {
  /** The pointer that drags the knob, and the angle in turns up to which its movement has been counted. */
  const hand = useRef<{ pointer: number; angle?: number }>(undefined);

  function move({ pointerId, clientX, clientY, currentTarget }: PointerEvent): void {
    if (blocked !== undefined) hand.current = undefined;
    if (hand.current?.pointer !== pointerId) return;
    const { left, top, width } = (currentTarget as Element).getBoundingClientRect();
    const [x, y] = [(2 * (clientX - left)) / width - 1, (2 * (clientY - top)) / width - 1];
    const [from, angle] = [hand.current.angle, Math.atan2(x, -y) / (2 * Math.PI)];
    if (Math.hypot(x, y) < DEAD_CENTRE) return void (hand.current.angle = undefined);
    if (from === undefined) return void (hand.current.angle = angle);
    const counts = Math.trunc((angle - from - Math.round(angle - from)) * ticks);
    hand.current.angle = from + counts / ticks;
    if (counts !== 0) turn(counts);
  }

  function grip(event: PointerEvent): void {
    if (blocked !== undefined) return hint(blocked);
    hand.current = { pointer: event.pointerId };
    move(event);
  }

  const marks = Math.min(ticks, MOST_MARKS);
  return (
    <svg
      class="live"
      viewBox="-100 -100 200 200"
      width={size}
      style={{ "--type": `${Math.max(16, (200 * SMALLEST_TYPE) / size)}px` }}
      role="img"
      aria-label={`Turn ${label}`}
      aria-disabled={blocked !== undefined}
      {...holding(grip, () => (hand.current = undefined))}
      onPointerMove={move}
    >
      <circle
        class="marks"
        r={93}
        pathLength={marks}
        stroke-dasharray={`${marks / 360} ${1 - marks / 360}`}
        transform="rotate(-90.5)"
      />
      <circle class="body" r={83} />
      <circle class="dimple" cy={-62} r={11} transform={`rotate(${((place % ticks) * 360) / ticks})`} />
      <text dy={note ? "-0.2em" : "0.35em"}>{text}</text>
      <text class="numeral" dy="1.1em">
        {note}
      </text>
    </svg>
  );
}
