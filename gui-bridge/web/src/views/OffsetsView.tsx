import { Eraser, Pencil } from "lucide-preact";

import { problem } from "../api/problem";
import type { Pose, WorkOffsets } from "../api/types";
import { workOffsets } from "../machine/documents";
import { request, send } from "../machine/link";
import { whyNot } from "../machine/rules";
import { machine, modes } from "../machine/state";
import { AXES, coordinate, fixed, on, showsDiameter, WORK_SYSTEMS } from "../machine/units";
import { Button } from "../ui/Button";
import { Dialog, openDialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { useForm } from "../ui/form";
import { Page } from "../ui/Page";

type System = WorkOffsets["systems"][number];

/** A work system turns about Z, which takes X and Y. */
function canTurn(): boolean {
  return machine.value.axes.includes("x") && machine.value.axes.includes("y");
}

export function OffsetsView() {
  const offsets = workOffsets.value;
  return (
    <Page title="Work offsets" tools={<span class="muted">In machine coordinates</span>}>
      {offsets && (
        <table class={machine.value.axes.length > 3 ? "offsets many" : "offsets"}>
          <thead>
            <tr>
              <th>System</th>
              {machine.value.axes.map((axis) => (
                <th key={axis} class="number">
                  {axis.toUpperCase()}
                  {showsDiameter(axis) && " (radius)"}
                </th>
              ))}
              {canTurn() && <th class="number wide-only">Turn</th>}
              <th />
            </tr>
          </thead>
          <tbody>
            {offsets.systems.map((system, place) => (
              <SystemRow key={place} system={system} number={place + 1} isActive={place + 1 === offsets.active} />
            ))}
          </tbody>
          <tbody class="others">
            <OtherRow name="G92" pose={offsets.g92} clear="G92.1" />
            <OtherRow name="Tool" pose={modes.value?.offsets.tool ?? []} />
            <OtherRow name="G28" pose={offsets.g28} />
            <OtherRow name="G30" pose={offsets.g30} />
          </tbody>
        </table>
      )}
    </Page>
  );
}

function Cells({ pose }: { pose: Pose }) {
  return machine.value.axes.map((axis) => (
    <td key={axis} class={on(pose, axis) === 0 ? "number muted" : "number"}>
      {coordinate(axis, on(pose, axis))}
    </td>
  ));
}

function SystemRow({ system, number, isActive }: { system: System; number: number; isActive: boolean }) {
  const name = WORK_SYSTEMS[number - 1] ?? "";
  return (
    <tr class={isActive ? "current" : ""} data-testid={name}>
      <td>
        <b>{name}</b>
      </td>
      <Cells pose={system.origin} />
      {canTurn() && (
        <td class={system.rotation === 0 ? "number wide-only muted" : "number wide-only"}>
          {fixed(system.rotation, 3)}°
        </td>
      )}
      <td>
        <div class="row end">
          {isActive ? (
            <span class="chip busy wide-only">Active</span>
          ) : (
            <Button
              look="small wide-only"
              label={`Use ${name}`}
              blocked={whyNot("mdi")}
              onClick={() => void send({ mdi: { line: name } })}
            >
              Use
            </Button>
          )}
          <Button
            look="quiet small"
            icon={Pencil}
            label={`Edit ${name}`}
            blocked={whyNot("set_origin")}
            onClick={() => openDialog(<OriginForm system={system} number={number} />)}
          />
        </div>
      </td>
    </tr>
  );
}

function OtherRow({ name, pose, clear }: { name: string; pose: Pose; clear?: string }) {
  return (
    <tr>
      <td>{name}</td>
      <Cells pose={pose} />
      {canTurn() && <td class="wide-only" />}
      <td>
        {clear && pose.some((value) => value !== 0) && (
          <div class="row end">
            <Button
              look="quiet small"
              icon={Eraser}
              label={`Clear ${name}`}
              blocked={whyNot("mdi")}
              onClick={() => void send({ mdi: { line: clear } })}
            />
          </div>
        )}
      </td>
    </tr>
  );
}

function OriginForm({ system, number }: { system: System; number: number }) {
  const form = useForm();
  const origin = form.pose(system.origin, (axis) => axis.toUpperCase() + (showsDiameter(axis) ? " (radius)" : ""));
  const rotation = form.quantity("Turn about Z", system.rotation, true);

  async function save() {
    if (JSON.stringify(workOffsets.value?.systems[number - 1]) !== JSON.stringify(system)) {
      return problem("The offset has been changed from elsewhere meanwhile: close this, and edit it again");
    }
    return (await request({ set_origin: { system: number, origin: origin.read(), rotation: rotation.read() } })).why;
  }

  const zero = () =>
    [...AXES.flatMap((axis) => origin.fields.get(axis) ?? []), rotation].forEach(({ props }) => props.onInput("0"));
  const extra = (
    <Button look="quiet" onClick={zero}>
      All to zero
    </Button>
  );
  return (
    <Dialog
      title={`Origin of ${WORK_SYSTEMS[number - 1]}`}
      verb="Save"
      blocked={whyNot("set_origin")}
      onSubmit={save}
      extra={extra}
      wide
    >
      <div class="fields">
        {[...origin.fields].map(([axis, field]) => (
          <Field key={axis} {...field.props} />
        ))}
        {canTurn() && <Field {...rotation.props} />}
      </div>
      <p class="muted">To set it from where the tool is now, press a figure in the readout.</p>
    </Dialog>
  );
}
