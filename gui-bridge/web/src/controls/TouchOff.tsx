import { useSignal } from "@preact/signals";

import type { Axis, TouchTarget } from "../api/types";
import { selectedLabel } from "../machine/jog";
import { request } from "../machine/link";
import { hint } from "../machine/messages";
import { whyNot } from "../machine/rules";
import { io, modes, program } from "../machine/state";
import { isRotary, showsDiameter, unit, UNIT_NAMES, WORK_SYSTEMS } from "../machine/units";
import { Choice } from "../ui/Choice";
import { Dialog, openDialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { Select } from "../ui/Select";

const TARGETS = {
  work: "Shifts the work system, so that the axis reads this value here.",
  tool: "Sets the tool's offset, so that the axis reads this value here, and puts it in force.",
  tool_on_fixture: "Sets the tool's offset against a fixture whose place G59.3 holds.",
};

export function whyNoTouchOff(): string | undefined {
  return whyNot("touch_off");
}

export function openTouchOff(axis: Axis | undefined, ofTool = false): void {
  const blocked = axis ? whyNoTouchOff() : "Switch the readout to axes first";
  if (!axis || blocked) return hint(blocked ?? "");
  selectedLabel.value = axis.toUpperCase();
  // In a pause, it is nearly always the tool that has changed and not the part.
  const isTool = io.value.tool > 0 && (ofTool || program.value.state === "paused");
  openDialog(<TouchOff axis={axis} first={isTool ? "tool" : "work"} />);
}

function TouchOff({ axis, first }: { axis: Axis; first: keyof typeof TARGETS }) {
  const value = useSignal("0");
  const kind = useSignal(first);
  const system = useSignal(modes.value?.work_system ?? "G54");
  const units = useSignal(unit.value).value;
  const [letter, tool, diameter] = [axis.toUpperCase(), io.value.tool, showsDiameter(axis)];

  async function submit() {
    const target: TouchTarget =
      kind.value === "work" ? { work_system: WORK_SYSTEMS.indexOf(system.value) + 1 } : kind.value;
    return (await request({ touch_off: { axis, value: value.value, units, diameter, target } })).why;
  }

  const noTool = kind.value !== "work" && tool === 0 ? "There is no tool in the spindle" : undefined;
  return (
    <Dialog title={`Touch off ${letter}`} verb={`Set ${letter}`} blocked={whyNoTouchOff() ?? noTool} onSubmit={submit}>
      <div class="fields">
        <Field
          label={diameter ? "Diameter here" : `${letter} here`}
          unit={isRotary(axis) ? "°" : UNIT_NAMES[units]}
          value={value.value}
          onInput={(text) => (value.value = text)}
        />
        {kind.value === "work" && (
          <Select
            label="Work system"
            options={WORK_SYSTEMS.map((name) => [name, name === modes.value?.work_system ? `${name} (active)` : name])}
            value={system.value}
            onChange={(name) => (system.value = name)}
          />
        )}
      </div>
      <p class="muted">
        A number or an expression, as in <code>-3/16</code>, <code>1 1/2</code> or <code>#5410/2+0.1</code>.
      </p>
      <Choice<keyof typeof TARGETS>
        label="What to set"
        value={kind.value}
        onChange={(chosen) => (kind.value = chosen)}
        options={[
          ["work", "Work"],
          ["tool", tool ? `Tool ${tool}` : "Tool"],
          ["tool_on_fixture", "Tool, on a fixture"],
        ]}
      />
      <p class="muted">{TARGETS[kind.value]}</p>
    </Dialog>
  );
}
