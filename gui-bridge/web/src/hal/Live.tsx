// A value of HAL as it is now, and the dialog that sets it.

import { useSignal } from "@preact/signals";
import { Pencil } from "lucide-preact";

import type { PinType } from "../api/types";
import { request } from "../machine/link";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { Dialog, openDialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { Prose } from "../ui/Prose";
import { figure, parseValue } from "./figures";
import { useValue } from "./values";
import { type Item, whyFixed, whyNoSet } from "./wiring";

export function Live({ name, kind }: { name: string; kind: PinType }) {
  const value = useValue(name);
  const lamp = kind === "bit" && typeof value === "number" ? `bit ${value ? "on" : ""}` : "";
  return (
    <span class={`hal-value live figure ${lamp}`} data-testid={`value ${name}`}>
      {figure(value, kind)}
    </span>
  );
}

export function SetButton({ item }: { item: Item }) {
  return (
    <Button
      look={`quiet small ${whyFixed(item) ? "faint" : ""}`}
      icon={Pencil}
      label={`Set ${item.name}`}
      blocked={whyNoSet(item)}
      onClick={() => openDialog(<SetDialog item={item} />)}
    />
  );
}

export function SetDialog({ item }: { item: Item }) {
  const { name, kind, pin } = item;
  const now = useValue(name);
  const text = useSignal("");
  async function submit() {
    if (kind === "bit" && text.value === "") throw new Error("Choose TRUE or FALSE");
    return (await request({ bench: { set_pin: { name, value: parseValue(text.value, "The value", kind) } } })).why;
  }
  const bits = [
    ["0", "FALSE"],
    ["1", "TRUE"],
  ] as const;
  return (
    <Dialog title={`Set ${name}`} verb="Set" blocked={whyNoSet(item)} onSubmit={submit}>
      <p class="muted">
        {pin?.about && <Prose text={`${pin.about}. `} />}It is <b>{figure(now, kind, 12)}</b> now.
      </p>
      {kind === "bit" ? (
        <Choice<string> label="Value" options={bits} value={text.value} onChange={(bit) => (text.value = bit)} />
      ) : (
        <Field label="Value" unit={kind} value={text.value} onInput={(typed) => (text.value = typed)} />
      )}
      <p class="muted">It acts at once, and may move the machine. It lasts until MOTION restarts.</p>
    </Dialog>
  );
}
