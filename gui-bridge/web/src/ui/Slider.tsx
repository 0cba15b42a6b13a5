import { useSignal } from "@preact/signals";

import { hint } from "../machine/messages";
import { unmarked } from "../machine/words";

interface Props {
  label: string;
  value: number;
  range: [min: number, max: number, step: number];
  shown: string;
  onChange: (value: number) => void;
  /** The default value, which a press on the number restores. */
  usual?: number;
  blocked?: string;
}

export function Slider({ label, value, range: [min, max, step], shown, onChange, usual, blocked }: Props) {
  // During a drag, the knob follows the pointer, and the number shows the machine's value.
  const dragged = useSignal<number>();
  const place = dragged.value ?? value;
  const change = (to: number) => (blocked === undefined ? onChange(to) : hint(blocked));
  return (
    <div class="slider" title={unmarked(blocked)} onPointerDown={() => blocked !== undefined && hint(blocked)}>
      <span>{label}</span>
      <input
        type="range"
        aria-label={label}
        aria-valuetext={shown}
        disabled={blocked !== undefined}
        min={min}
        max={max}
        step={step}
        value={place}
        style={{ "--filled": `${(100 * (place - min)) / (max - min || 1)}%` }}
        onInput={(event) => change((dragged.value = event.currentTarget.valueAsNumber))}
        onChange={() => (dragged.value = undefined)}
        // The slider gives up the focus, so that the arrow keys jog again.
        onPointerUp={({ currentTarget }) => setTimeout(() => currentTarget.blur())}
        onBlur={() => (dragged.value = undefined)}
      />
      {usual === undefined ? (
        <output>{shown}</output>
      ) : (
        <button
          type="button"
          class={value === usual ? "" : "changed"}
          title={unmarked(blocked) ?? `Reset ${label}`}
          onClick={() => change(usual)}
        >
          {shown}
        </button>
      )}
    </div>
  );
}
