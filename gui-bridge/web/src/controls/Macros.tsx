// Buttons of the operator's own, each for a few MDI lines. This browser keeps them.

import { signal, useSignal } from "@preact/signals";
import { Pencil, Plus } from "lucide-preact";

import { problem } from "../api/problem";
import { complain, dismissErrors } from "../machine/messages";
import { whyNot } from "../machine/rules";
import { startSequence } from "../machine/sequence";
import { remembered } from "../machine/settings";
import { Button } from "../ui/Button";
import { closeDialog, Dialog, openDialog } from "../ui/Dialog";
import { Field } from "../ui/Field";

interface Macro {
  name: string;
  lines: string[];
}

const macros = remembered<Macro[]>("macros", []);
const running = signal<Macro>();

/** A line that fails ends it, since the next may rely on it. */
async function run(macro: Macro): Promise<void> {
  const send = startSequence();
  dismissErrors();
  running.value = macro;
  for (const line of macro.lines) {
    const result = await send({ mdi: { line } });
    if (result.why && !result.cancelled) complain(result.why);
    if (result.why) break;
  }
  running.value = undefined;
}

export function Macros() {
  const blocked = running.value ? `${running.value.name} is running` : whyNot("mdi");
  return (
    <div class="pane macros">
      {macros.value.map((macro) => (
        <div key={macro.name} class="row">
          <Button blocked={blocked} title={macro.lines.join("\n")} onClick={() => void run(macro)}>
            {macro.name}
          </Button>
          <Button
            look="quiet"
            icon={Pencil}
            label={`Edit ${macro.name}`}
            onClick={() => openDialog(<MacroForm macro={macro} />)}
          />
        </div>
      ))}
      {macros.value.length === 0 && (
        <p class="muted">A macro is a button for a few MDI lines, such as those that park the tool.</p>
      )}
      <Button look="quiet" icon={Plus} onClick={() => openDialog(<MacroForm />)}>
        Add a macro
      </Button>
    </div>
  );
}

function MacroForm({ macro }: { macro?: Macro }) {
  const name = useSignal(macro?.name ?? "");
  const text = useSignal(macro?.lines.join("\n") ?? "");
  const others = macros.value.filter((other) => other !== macro);

  function save() {
    const edited = { name: name.value.trim(), lines: text.value.split("\n").filter((line) => line.trim() !== "") };
    if (edited.name === "" || edited.lines.length === 0) return problem("A macro needs a name, and at least one line");
    if (others.some((other) => other.name === edited.name)) return problem(`There is a macro ${edited.name} already`);
    macros.value = macro ? macros.value.map((other) => (other === macro ? edited : other)) : [...others, edited];
    return undefined;
  }

  function remove(): void {
    macros.value = others;
    closeDialog();
  }

  const extra = macro && (
    <Button look="quiet" onClick={remove}>
      Remove
    </Button>
  );
  return (
    <Dialog title={macro ? "Edit the macro" : "Add a macro"} verb="Save" onSubmit={save} extra={extra}>
      <Field label="Name" value={name.value} onInput={(typed) => (name.value = typed)} />
      <label class="field">
        <span>Lines</span>
        <textarea
          rows={5}
          placeholder={"G53 G0 Z0\nG53 G0 X0 Y0"}
          spellcheck={false}
          value={text.value}
          onInput={(event) => (text.value = event.currentTarget.value)}
        />
      </label>
    </Dialog>
  );
}
