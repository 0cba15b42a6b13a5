// The widgets that set a pin. They show the pin's own value, so every screen shows the same.

import { useSignal } from "@preact/signals";
import { Check, Minus, Plus } from "lucide-preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import type { Setting } from "../api/types";
import { parseValue, significant } from "../hal/figures";
import { useValue, useValues } from "../hal/values";
import { holding } from "../machine/lease";
import { request, send } from "../machine/link";
import { hint } from "../machine/messages";
import { whyNot } from "../machine/rules";
import { unmarked } from "../machine/words";
import { Button } from "../ui/Button";
import { Dialog, openDialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { Caption } from "./displays";
import { Knob } from "./Knob";
import { press, presses, release } from "./presses";
import { printf } from "./printf";
import type { Css, Kind } from "./style";

/** Milliseconds from an answer until the pin has surely been read again. */
const READ_BACK = 300;

const whyNoUse = () => whyNot("operate_hal");
const setControl = (pin: string, value: number) => send({ bench: { set_control: { pin, value } } });

export function Push({ pin, text, image, css, isDisabled }: Kind<"button"> & { css: Css; isDisabled: boolean }) {
  const blocked = whyNoUse() ?? (isDisabled ? "The machine has disabled this button" : undefined);
  const isOn = useValue(pin) === 1;
  useLayoutEffect(() => () => release(pin), [pin]);
  const down = () => (blocked === undefined ? press(pin) : hint(blocked));
  const up = () => release(pin);
  const isPressKey = ({ key }: KeyboardEvent) => key === " " || key === "Enter";
  return (
    <button
      type="button"
      class={`button push ${isOn || presses.value.has(pin) ? "held" : ""}`}
      style={css}
      aria-label={text.trim() || pin}
      aria-disabled={blocked !== undefined}
      title={unmarked(blocked)}
      {...holding(down, up)}
      // The button must not take the focus, or a later Space or Enter would press it again.
      onMouseDown={(event) => event.preventDefault()}
      onKeyDown={(event) => isPressKey(event) && !event.repeat && down()}
      onKeyUp={up}
      onBlur={up}
    >
      <Caption text={text} image={image} />
    </button>
  );
}

function Toggle({
  role,
  text,
  isOn,
  set,
}: {
  role: "checkbox" | "radio";
  text: string;
  isOn?: boolean;
  set: () => void;
}) {
  const blocked = whyNoUse() ?? (isOn === undefined ? "Its state is not known yet" : undefined);
  return (
    <button
      type="button"
      class="toggle live"
      role={role}
      aria-checked={isOn ?? false}
      aria-disabled={blocked !== undefined}
      title={unmarked(blocked)}
      onMouseDown={(event) => event.preventDefault()}
      onKeyDown={(event) => event.repeat && event.key === "Enter" && event.preventDefault()}
      onClick={() => (blocked === undefined ? set() : hint(blocked))}
    >
      <i>{role === "checkbox" && <Check aria-hidden />}</i>
      {text}
    </button>
  );
}

export function CheckBox({ pin, text }: Kind<"check">) {
  const [value, set] = useControl(pin);
  return (
    <Toggle
      role="checkbox"
      text={text}
      isOn={value === undefined ? undefined : value !== 0}
      set={() => set(value ? 0 : 1)}
    />
  );
}

export function Radio({ choices, horizontal }: Kind<"radio">) {
  const values = useValues(choices.map(({ pin }) => pin));
  return (
    <div class={horizontal ? "radios across" : "radios"} role="radiogroup">
      {choices.map(({ pin, text }, place) => (
        <Toggle key={pin} role="radio" text={text} isOn={values[place] === 1} set={() => void setControl(pin, 1)} />
      ))}
    </div>
  );
}

/** A pin's value and its setter. A value that was just sent is shown at once, so that quick steps add up. */
function useControl(pin: string): [number | undefined, (value: number) => void] {
  const [live, sent] = [useValue(pin), useSignal<{ value: number }>()];
  function set(value: number): void {
    const own = (sent.value = { value });
    void setControl(pin, value).then(({ why }) =>
      setTimeout(() => sent.value === own && (sent.value = undefined), why ? 0 : READ_BACK),
    );
  }
  return [sent.value?.value ?? live ?? undefined, set];
}

function useSetting({ pin, min, max, step }: Setting) {
  const [value, setPin] = useControl(pin);
  // The latest value is kept in a ref, because a knob may turn twice between two renders.
  const latest = useRef(value);
  latest.current = value;
  const blocked = whyNoUse() ?? (value === undefined ? "Its value is not known yet" : undefined);
  const set = (to: number) =>
    setPin((latest.current = Math.min(Math.max(Number(to.toFixed(12)), min ?? -Infinity), max ?? Infinity)));
  const digits = Math.min(12, step.toFixed(12).replace(/0+$/, "").split(".")[1]?.length ?? 0);
  return {
    value,
    blocked,
    set,
    format: `.${digits}f`,
    turn: (steps: number) => set((latest.current ?? 0) + steps * step),
  };
}

interface StepperProps {
  pin: string;
  shown: string;
  blocked?: string;
  turn: (steps: number) => void;
  /** It is given if the operator may also type the value. */
  setting?: Setting;
}

function Stepper({ pin, shown, blocked, turn, setting }: StepperProps) {
  return (
    <div class="stepper">
      <Button look="small" icon={Minus} label={`Lower ${pin}`} blocked={blocked} onClick={() => turn(-1)} />
      {setting ? (
        <Button
          look="small entry live"
          label={`Set ${pin}`}
          blocked={blocked}
          onClick={() => openDialog(<Typing {...setting} />)}
        >
          {shown}
        </Button>
      ) : (
        <output class="live figure" aria-label={pin}>
          {shown}
        </output>
      )}
      <Button look="small" icon={Plus} label={`Raise ${pin}`} blocked={blocked} onClick={() => turn(1)} />
    </div>
  );
}

function Typing({ pin, min, max }: Setting) {
  const text = useSignal("");
  const range = [min !== null && `at least ${min}`, max !== null && `at most ${max}`].filter(Boolean).join(" and ");
  async function submit() {
    const value = parseValue(text.value, "The value");
    if (value < (min ?? -Infinity) || value > (max ?? Infinity)) throw new Error(`The value must be ${range}`);
    return (await request({ bench: { set_control: { pin, value } } })).why;
  }
  return (
    <Dialog title={`Set ${pin}`} verb="Set" blocked={whyNoUse()} onSubmit={submit}>
      <Field label="Value" value={text.value} onInput={(typed) => (text.value = typed)} />
      {range && <p class="muted">It is {range}.</p>}
    </Dialog>
  );
}

export function Spinbox({ setting, format }: Kind<"spinbox">) {
  const { value, blocked, turn } = useSetting(setting);
  return <Stepper pin={setting.pin} shown={printf(format, value)} blocked={blocked} turn={turn} setting={setting} />;
}

export function Scale({ setting, horizontal, reversed }: Kind<"slider">) {
  const { value, blocked, set, format } = useSetting(setting);
  const [min, max] = [setting.min ?? 0, setting.max ?? 0];
  return (
    <div
      class={`slider scale live ${horizontal ? "" : "upright"} ${reversed ? "reversed" : ""}`}
      title={unmarked(blocked)}
      onPointerDown={() => blocked !== undefined && hint(blocked)}
    >
      <input
        type="range"
        aria-label={setting.pin}
        disabled={blocked !== undefined}
        min={min}
        max={max}
        step={setting.step}
        value={value ?? min}
        style={{ "--filled": `${(100 * ((value ?? min) - min)) / (max - min || 1)}%` }}
        onInput={(event) => set(event.currentTarget.valueAsNumber)}
        // The slider gives up the focus, so that the arrow keys jog again.
        onPointerUp={({ currentTarget }) => setTimeout(() => currentTarget.blur())}
      />
      <output class="figure">{printf(format, value)}</output>
    </div>
  );
}

export function Dial({ setting, text, size, ticks }: Kind<"dial">) {
  const { value, blocked, turn, format } = useSetting(setting);
  return (
    <div class="knob">
      <Knob
        label={setting.pin}
        text={text}
        size={size}
        ticks={ticks}
        place={(value ?? 0) / setting.step}
        blocked={blocked}
        turn={turn}
      />
      <Stepper pin={setting.pin} shown={printf(format, value)} blocked={blocked} turn={turn} setting={setting} />
    </div>
  );
}

export function Wheel({ pin, text, size, ticks, scale, readout }: Kind<"wheel">) {
  const [counts, each, length] = [useValue(pin), useValue(scale), useValue(readout?.[0])];
  const turn = (counts: number) => void send({ bench: { turn: { pin, counts } } });
  const note = typeof each === "number" ? `× ${significant(each)}` : undefined;
  const blocked = whyNoUse();
  return (
    <div class="knob">
      <Knob
        label={pin}
        text={text}
        note={note}
        size={size}
        ticks={ticks}
        place={counts ?? 0}
        blocked={blocked}
        turn={turn}
      />
      <Stepper pin={pin} shown={readout ? printf(".4f", length) : printf("d", counts)} blocked={blocked} turn={turn} />
    </div>
  );
}
