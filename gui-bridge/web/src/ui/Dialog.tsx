// A form over the view. It never covers the e-stop, the stop button or the readout.

import { signal, useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { problem } from "../api/problem";
import type { Diagnostic } from "../api/types";
import { Button } from "./Button";
import { Keypad } from "./Keypad";
import { Problem } from "./Problem";

export const dialog = signal<VNode>();

let opened = 0;

export function openDialog(content: VNode): void {
  dialog.value = (
    <div key={++opened} class="veil">
      {content}
    </div>
  );
}

export function closeDialog(): void {
  dialog.value = undefined;
}

interface Props {
  title: string;
  /** The text of the main button. Without it, the dialog only informs. */
  verb?: string;
  look?: string;
  blocked?: string;
  /** Gives a refusal, or throws; either leaves the dialog open, with what was typed. */
  onSubmit?: () => Diagnostic | void | Promise<Diagnostic | undefined>;
  /** More buttons, at the left. */
  extra?: ComponentChildren;
  wide?: boolean;
  children: ComponentChildren;
}

export function Dialog({ title, verb, look = "primary", blocked, onSubmit, extra, wide, children }: Props) {
  const form = useRef<HTMLDivElement>(null);
  const refusal = useSignal<Diagnostic>();
  const isBusy = useSignal(false);
  useLayoutEffect(() => {
    const first = form.current?.querySelector<HTMLInputElement>("input[type=text]:not([readonly])");
    (first ?? form.current)?.focus();
    first?.select();
  }, []);

  async function submit(): Promise<void> {
    if (isBusy.value || !onSubmit) return;
    const own = dialog.value;
    isBusy.value = true;
    try {
      refusal.value = blocked === undefined ? ((await onSubmit()) ?? undefined) : problem(blocked);
    } catch (error) {
      refusal.value = problem((error as Error).message);
    }
    isBusy.value = false;
    if (!refusal.value && dialog.value === own) closeDialog();
  }

  return (
    <div
      ref={form}
      class={wide ? "dialog wide" : "dialog"}
      role="dialog"
      aria-label={title}
      tabIndex={-1}
      onKeyDown={({ key, repeat, target }) =>
        key === "Enter" && !repeat && target instanceof HTMLInputElement && void submit()
      }
    >
      <h2>{title}</h2>
      <div class="content">{children}</div>
      {refusal.value && (
        <div class="refusal" role="alert">
          <Problem what={refusal.value} />
        </div>
      )}
      <Keypad place="dialog" />
      <footer>
        {extra}
        <div class="row">
          <Button onClick={closeDialog}>{verb ? "Cancel" : "Close"}</Button>
          {verb && (
            <Button look={look} blocked={isBusy.value ? "It is under way" : blocked} onClick={() => void submit()}>
              {verb}
            </Button>
          )}
        </div>
      </footer>
    </div>
  );
}
