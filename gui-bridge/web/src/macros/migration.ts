// Earlier versions of the screen kept macros in the browser. This moves them to the machine.
//
// A macro leaves the browser only after TASK has answered that it is on the disk. If that answer is
// lost, the macro is sent again later, which is safe: TASK ignores a macro that it already has.

import { computed, effect, signal, untracked } from "@preact/signals";

import { get } from "../api/http";
import type { Diagnostic, Macro } from "../api/types";
import { hasStatus, machinePath, request } from "../machine/link";
import { tell } from "../machine/messages";
import { whyNot } from "../machine/rules";
import { storageKey } from "../machine/settings";
import { count } from "../machine/words";

const KEY = storageKey("macros");

/** The macros that are still in this browser. */
export const waiting = signal(readWaiting());

/** Why the last attempt has left a macro in this browser, by the macro's name. */
export const importFailures = signal(new Map<string, Diagnostic>());

export const isImporting = signal(false);

export function isSame(one: Macro, other: Macro): boolean {
  return one.name === other.name && haveSameLines(one, other);
}

function haveSameLines(one: Macro, other: Macro): boolean {
  return one.lines.join("\n") === other.lines.join("\n");
}

function isMacro(entry: unknown): entry is Macro {
  const { name, lines } = (entry ?? {}) as Record<string, unknown>;
  return typeof name === "string" && Array.isArray(lines) && lines.every((line) => typeof line === "string");
}

function readStorage(): unknown[] {
  try {
    const stored: unknown = JSON.parse(localStorage.getItem(KEY) ?? "[]");
    return Array.isArray(stored) ? stored : [];
  } catch {
    return [];
  }
}

function readWaiting(): Macro[] {
  return readStorage().filter(isMacro);
}

/** Removes one macro from the browser's storage, and leaves every other entry as it is. */
export function forget(macro: Macro): void {
  const stored = readStorage();
  const others = stored.filter((entry) => !isMacro(entry) || !isSame(entry, macro));
  if (others.length === stored.length) return;
  if (others.length === 0) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, JSON.stringify(others));
  waiting.value = readWaiting();
}

/** Sends each waiting macro to TASK, and tells the operator in one message which were stored. */
export async function importWaiting(): Promise<void> {
  if (isImporting.value) return;
  isImporting.value = true;
  const [imported, failures] = [[] as Macro[], new Map<string, Diagnostic>()];
  try {
    for (const macro of readWaiting()) {
      // Another tab of this browser may have moved the macro in the meantime.
      if (!readWaiting().some((other) => isSame(other, macro))) continue;
      const { why } = await request({ import_macro: { name: macro.name, lines: macro.lines } });
      if (why) {
        failures.set(macro.name, why);
      } else {
        imported.push(macro);
        forget(macro);
      }
    }
  } finally {
    importFailures.value = failures;
    isImporting.value = false;
  }
  if (imported.length > 0) tell(describeImport(imported, await readStored()));
}

async function readStored(): Promise<Macro[]> {
  try {
    const response = await get(machinePath("macros"));
    return response.ok ? ((await response.json()) as Macro[]) : [];
  } catch {
    return [];
  }
}

/** TASK adds a number to a name that is taken. The message gives the new name, which it finds in `stored`. */
function describeImport(imported: Macro[], stored: Macro[]): string {
  const renamings = imported
    .filter((macro) => !stored.some((other) => isSame(other, macro)))
    .map((macro) => {
      const renamed = stored.find((other) => other.name.startsWith(`${macro.name} (`) && haveSameLines(other, macro));
      return renamed ? ` The name “${macro.name}” was taken, so yours is now “${renamed.name}”.` : "";
    });
  return `Kerf has moved ${count(imported.length, "macro")} from this browser to the machine.${renamings.join("")}`;
}

/** Imports the waiting macros whenever this screen becomes able to. Returns a function that ends this. */
export function importWhenAllowed(): () => void {
  const isAllowed = computed(() => hasStatus.value && whyNot("import_macro") === undefined);
  const refresh = () => (waiting.value = readWaiting());
  addEventListener("storage", refresh);
  const dispose = effect(() => void (isAllowed.value && untracked(importWaiting)));
  return () => {
    removeEventListener("storage", refresh);
    dispose();
  };
}
