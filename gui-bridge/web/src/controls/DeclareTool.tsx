import { useSignal } from "@preact/signals";

import { request } from "../machine/link";
import { parseWhole } from "../machine/numbers";
import { whyNot } from "../machine/rules";
import { Dialog, openDialog } from "../ui/Dialog";
import { Field } from "../ui/Field";

export function openDeclareTool(): void {
  openDialog(<DeclareTool />);
}

function DeclareTool() {
  const typed = useSignal("");
  async function submit() {
    return (await request({ declare_tool: { number: parseWhole(typed.value, "The tool", 0, 2 ** 31) } })).why;
  }
  return (
    <Dialog title="The tool in the spindle" verb="Set" blocked={whyNot("declare_tool")} onSubmit={submit}>
      <div class="fields">
        <Field label="Tool" value={typed.value} onInput={(text) => (typed.value = text)} />
      </div>
      <p class="muted">Its number, or 0 if the spindle is empty. Nothing moves.</p>
    </Dialog>
  );
}
