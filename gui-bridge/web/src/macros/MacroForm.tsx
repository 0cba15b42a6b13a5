// The dialog that adds, edits or removes a macro.

import { useSignal } from "@preact/signals";

import { problem } from "../api/problem";
import type { Macro } from "../api/types";
import { macros } from "../machine/documents";
import { request } from "../machine/link";
import { whyNot } from "../machine/rules";
import { Button } from "../ui/Button";
import { Dialog, openDialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { forget, isSame } from "./migration";

interface Props {
  /** Left out for a new macro. */
  macro?: Macro;
  /** The macro is still in this browser, and not on the machine. */
  isWaiting?: boolean;
}

export function MacroForm({ macro, isWaiting }: Props) {
  const name = useSignal(macro?.name ?? "");
  const text = useSignal(macro?.lines.join("\n") ?? "");

  async function save() {
    const replaced = isWaiting ? undefined : macro;
    if (replaced && !macros.value?.some((other) => isSame(other, replaced))) {
      return problem("The macro has been changed from elsewhere meanwhile: close this, and edit it again");
    }
    const lines = text.value.split("\n");
    const { why } = await request({ save_macro: { name: name.value, lines, replaces: replaced?.name } });
    if (!why && macro && isWaiting) forget(macro);
    return why;
  }

  const extra = macro && (
    <Button
      look="quiet"
      blocked={isWaiting ? undefined : whyNot("remove_macro")}
      onClick={() => openDialog(<RemoveMacro macro={macro} isWaiting={isWaiting} />)}
    >
      Remove
    </Button>
  );
  return (
    <Dialog
      title={macro ? "Edit the macro" : "Add a macro"}
      verb="Save"
      blocked={whyNot("save_macro")}
      onSubmit={save}
      extra={extra}
      wide
    >
      <div class="macro-form">
        <Field words label="Name" value={name.value} onInput={(typed) => (name.value = typed)} />
        <label class="field">
          <span>Lines</span>
          <textarea
            rows={4}
            placeholder={"G53 G0 Z0\nG53 G0 X0 Y0"}
            spellcheck={false}
            value={text.value}
            onInput={(event) => (text.value = event.currentTarget.value)}
          />
        </label>
      </div>
    </Dialog>
  );
}

function RemoveMacro({ macro, isWaiting }: Props & { macro: Macro }) {
  const remove = async () =>
    isWaiting ? void forget(macro) : (await request({ remove_macro: { name: macro.name } })).why;
  return (
    <Dialog title={`Remove ${macro.name}?`} verb="Remove" look="danger" onSubmit={remove}>
      <p>{isWaiting ? "Only this browser has the macro." : "The macro will be removed from every screen."}</p>
    </Dialog>
  );
}
