// The scope's settings that are typed.

import { useSignal } from "@preact/signals";

import type { Edge } from "../api/types";
import { duration, parseValue, significant } from "../hal/figures";
import { itemNamed, wiring } from "../hal/wiring";
import { parseNumber, parseWhole } from "../machine/numbers";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { closeDialog, Dialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { useForm } from "../ui/form";
import { Select } from "../ui/Select";
import { type Scale, setScale } from "./scales";
import { change, MAX_SAMPLES, settings, thread, whyNoScope } from "./scope";

const EDGES = [
  ["rising", "Rising"],
  ["falling", "Falling"],
  ["either", "Either"],
] as const;

const REPEATS = [
  ["auto", "Auto"],
  ["normal", "Normal"],
] as const;

export function SamplingDialog() {
  const form = useForm();
  const chosen = useSignal(thread.value?.name ?? "");
  const threads = wiring.value?.threads ?? [];
  const every = form.text("Cycles a sample", String(settings.value.every));
  const samples = form.text("Samples", String(settings.value.samples));
  const interval = (threads.find(({ name }) => name === chosen.value)?.period ?? 0) * Number(every.value);
  const apply = () =>
    change({
      thread: chosen.value,
      every: parseWhole(every.value, "Cycles a sample", 1, 1_000_000),
      samples: parseWhole(samples.value, "Samples", 2, MAX_SAMPLES),
    });
  return (
    <Dialog title="Sampling" verb="Apply" blocked={whyNoScope()} onSubmit={apply}>
      <div class="fields">
        <Select
          label="Thread"
          options={threads.map(({ name }) => [name, name])}
          value={chosen.value}
          onChange={(name) => (chosen.value = name)}
        />
        <Field {...every.props} />
        <Field {...samples.props} />
      </div>
      <p class="muted">
        {interval * Number(samples.value) > 0
          ? `A sample every ${duration(interval)}, for ${duration(interval * Number(samples.value))}.`
          : "Both are whole numbers."}
      </p>
    </Dialog>
  );
}

export function TriggerDialog() {
  const form = useForm();
  const { channels, trigger } = settings.value;
  const source = useSignal(trigger?.source ?? channels[0] ?? "");
  const edge = useSignal<Edge>(trigger?.edge ?? "rising");
  const repeat = useSignal(settings.value.repeat);
  const level = form.text("Level", String(trigger?.level ?? 0));
  const before = form.text("Before it", significant(100 * (trigger?.before ?? 0.25), 4));
  function apply(): void {
    const share = parseNumber(before.value, "Before it") / 100;
    if (share < 0 || share > 1) throw new Error("Before it must be from 0 to 100 % of the samples");
    const wanted = { source: source.value, level: parseValue(level.value, "Level"), edge: edge.value, before: share };
    change({ trigger: wanted, repeat: repeat.value });
  }
  const none = trigger && (
    <Button
      onClick={() => {
        change({ trigger: null });
        closeDialog();
      }}
    >
      No trigger
    </Button>
  );
  return (
    <Dialog title="Trigger" verb="Apply" extra={none} blocked={whyNoScope()} onSubmit={apply}>
      <div class="fields">
        <Select
          label="Source"
          options={channels.map((name) => [name, name])}
          value={source.value}
          onChange={(name) => (source.value = name)}
        />
        {itemNamed.value.get(source.value)?.kind !== "bit" && <Field {...level.props} />}
        <Field {...before.props} unit="%" />
      </div>
      <div class="row even">
        <Choice label="Edge" options={EDGES} value={edge.value} onChange={(chosen) => (edge.value = chosen)} />
        <Choice label="Mode" options={REPEATS} value={repeat.value} onChange={(chosen) => (repeat.value = chosen)} />
      </div>
      <p class="muted">
        {repeat.value === "auto"
          ? "Repeat captures anyway, if the trigger is long in coming."
          : "Repeat waits for each trigger."}
      </p>
    </Dialog>
  );
}

export function ScaleDialog({ name, scale }: { name: string; scale: Scale }) {
  const form = useForm();
  const gain = form.text("In a division", String(scale.gain));
  const offset = form.text("On the middle line", significant(scale.offset, 12));
  function apply(): void {
    const typed = { gain: parseValue(gain.value, "The gain"), offset: parseValue(offset.value, "The offset") };
    if (typed.gain <= 0) throw new Error("The gain must be above 0");
    setScale(name, typed);
  }
  return (
    <Dialog title={`Gain and offset of ${name}`} verb="Apply" onSubmit={apply}>
      <div class="fields">
        <Field {...gain.props} />
        <Field {...offset.props} />
      </div>
    </Dialog>
  );
}
