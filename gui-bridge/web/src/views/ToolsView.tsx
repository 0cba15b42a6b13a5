import { useSignal } from "@preact/signals";
import { Pencil, Plus } from "lucide-preact";

import { problem } from "../api/problem";
import type { Axis, Tool } from "../api/types";
import { toolNumbered, toolTable } from "../machine/documents";
import { request, send } from "../machine/link";
import { parseWhole } from "../machine/numbers";
import { whyNot } from "../machine/rules";
import { io, machine } from "../machine/state";
import { AXES, coordinate, length, on, short, showsDiameter } from "../machine/units";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { Dialog, openDialog } from "../ui/Dialog";
import { EndMill } from "../ui/EndMill";
import { Field } from "../ui/Field";
import { useForm } from "../ui/form";
import { Empty, Page } from "../ui/Page";

const LARGEST = 2 ** 31 - 1;

function offsetName(axis: Axis): string {
  if (showsDiameter(axis)) return "X (radius)";
  return axis === "z" && !machine.value.lathe ? "Length" : axis.toUpperCase();
}

function newTool(tools: Tool[]): Tool {
  const free = (taken: number[]) =>
    taken.toSorted((a, b) => a - b).reduce((next, number) => (number === next ? next + 1 : next), 1);
  const [number, pocket] = [free(tools.map((tool) => tool.number)), free(tools.map((tool) => tool.pocket))];
  return {
    number,
    pocket,
    offset: AXES.map(() => 0),
    diameter: 0,
    front_angle: 0,
    back_angle: 0,
    orientation: 0,
    comment: "",
  };
}

export function ToolsView() {
  const tools = toolTable.value?.tools.toSorted((one, other) => one.number - other.number) ?? [];
  const { lathe, axes } = machine.value;
  const offsets = axes.filter(
    (axis) => axis === "z" || (lathe && axis === "x") || tools.some(({ offset }) => on(offset, axis) !== 0),
  );
  const add = (
    <Button
      look="primary small"
      icon={Plus}
      blocked={whyNot("set_tool")}
      onClick={() => openDialog(<ToolForm tool={newTool(tools)} isNew />)}
    >
      Add tool
    </Button>
  );
  if (tools.length === 0)
    return (
      <Page title="Tools" tools={add}>
        {toolTable.value && <Empty icon={EndMill} title="The tool table is empty" />}
      </Page>
    );
  return (
    <Page title="Tools" tools={add}>
      <table>
        <thead>
          <tr>
            <th>Tool</th>
            <th>Description</th>
            <th class="number roomy-only">Pocket</th>
            <th class="number">Diameter</th>
            {offsets.map((axis) => (
              <th key={axis} class="number wide-only">
                {offsetName(axis)}
              </th>
            ))}
            {lathe && <th class="number roomy-only">Angles</th>}
            <th />
          </tr>
        </thead>
        <tbody>
          {tools.map((tool) => (
            <Row key={tool.number} tool={tool} offsets={offsets} />
          ))}
        </tbody>
      </table>
    </Page>
  );
}

function Row({ tool, offsets }: { tool: Tool; offsets: Axis[] }) {
  const isIn = tool.number === io.value.tool;
  return (
    <tr class={isIn ? "current" : ""}>
      <td>
        <b>T{tool.number}</b>
      </td>
      <td class="grow" title={tool.comment}>
        {tool.comment}
      </td>
      <td class="number roomy-only">{tool.pocket}</td>
      <td class="number">{length(tool.diameter)}</td>
      {offsets.map((axis) => (
        <td key={axis} class="number wide-only">
          {coordinate(axis, on(tool.offset, axis))}
        </td>
      ))}
      {machine.value.lathe && (
        <td class="number roomy-only">
          {short(tool.front_angle, 1)}° / {short(tool.back_angle, 1)}°
        </td>
      )}
      <td>
        <div class="row end">
          {isIn ? (
            <span class="chip busy">In use</span>
          ) : (
            <Button
              look="small"
              label={`Use tool ${tool.number}`}
              blocked={whyNot("mdi")}
              onClick={() => openDialog(<Change tool={tool} />)}
            >
              Use
            </Button>
          )}
          <Button
            look="quiet small"
            icon={Pencil}
            label={`Edit tool ${tool.number}`}
            blocked={whyNot("set_tool")}
            onClick={() => openDialog(<ToolForm tool={tool} />)}
          />
        </div>
      </td>
    </tr>
  );
}

function ToolForm({ tool, isNew }: { tool: Tool; isNew?: boolean }) {
  const form = useForm();
  const [number, pocket] = [form.text("Number", String(tool.number)), form.text("Pocket", String(tool.pocket))];
  const [comment, orientation] = [
    form.text("Description", tool.comment),
    form.text("Orientation", String(tool.orientation)),
  ];
  const diameter = form.quantity(machine.value.lathe ? "Nose diameter" : "Diameter", tool.diameter, false);
  const [front, back] = [
    form.quantity("Front angle", tool.front_angle, true),
    form.quantity("Back angle", tool.back_angle, true),
  ];
  const offset = form.pose(tool.offset, offsetName);

  async function save() {
    const edited: Tool = {
      number: parseWhole(number.value, "Number", isNew ? 1 : 0, LARGEST),
      pocket: parseWhole(pocket.value, "Pocket", 0, LARGEST),
      offset: offset.read(),
      diameter: diameter.read(),
      front_angle: front.read(),
      back_angle: back.read(),
      orientation: parseWhole(orientation.value, "Orientation", 0, 9),
      comment: comment.value.trim(),
    };
    const present = toolNumbered(edited.number);
    if (isNew && present) return problem(`There is a tool ${edited.number} already`);
    if (!isNew && JSON.stringify(present) !== JSON.stringify(tool)) {
      return problem("The tool has been changed from elsewhere meanwhile: close this, and edit it again");
    }
    return (await request({ set_tool: edited })).why;
  }

  const remove = () =>
    openDialog(
      <Dialog
        title={`Remove tool ${tool.number}?`}
        verb="Remove"
        look="danger"
        onSubmit={async () => (await request({ remove_tool: { number: tool.number } })).why}
      >
        <p>Its offsets will be lost.</p>
      </Dialog>,
    );
  const extra = !isNew && (
    <Button look="quiet" blocked={whyNot("remove_tool")} onClick={remove}>
      Remove
    </Button>
  );
  return (
    <Dialog
      title={isNew ? "Add a tool" : `Tool ${tool.number}`}
      verb="Save"
      blocked={whyNot("set_tool")}
      onSubmit={save}
      extra={extra}
      wide
    >
      <div class={`fields tool-form ${machine.value.lathe ? "lathe" : ""}`}>
        <Field {...comment.props} words wide />
        <Field {...number.props} readOnly={!isNew} />
        <Field {...pocket.props} />
        {machine.value.lathe && <Field {...orientation.props} />}
        <Field {...diameter.props} />
        {[...offset.fields].map(([axis, field]) => (
          <Field key={axis} {...field.props} />
        ))}
        {machine.value.lathe && [front, back].map(({ props }) => <Field key={props.label} {...props} />)}
      </div>
      {tool.number === io.value.tool && (
        <p class="muted">A new offset comes into force with the next G43, or when a paused program goes on.</p>
      )}
    </Dialog>
  );
}

function Change({ tool: { number, comment } }: { tool: Tool }) {
  const line = useSignal(`T${number} M6 G43`);
  // The dialog does not wait for the answer, or it would cover the machine's prompt for the tool.
  const change = () => void send({ mdi: { line: line.value } });
  const options = [
    [`T${number} M6 G43`, "Change tools"],
    [`M61 Q${number} G43`, "It is in already"],
  ] as const;
  return (
    <Dialog
      title={`Use tool ${number}${comment && `: ${comment}`}`}
      verb="Go"
      look="go"
      blocked={whyNot("mdi")}
      onSubmit={change}
    >
      <Choice<string> label="How" options={options} value={line.value} onChange={(chosen) => (line.value = chosen)} />
      <p class="muted">
        This sends <code>{line.value}</code>. {line.value.startsWith("T") ? "The machine may move." : "Nothing moves."}
      </p>
    </Dialog>
  );
}
