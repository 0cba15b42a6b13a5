// The operator's choices, which this browser remembers.

import { effect, type Signal, signal } from "@preact/signals";

/** The machine's name is part of each key, because the machines of one station share the browser's storage. */
const machine = new URLSearchParams(location.search).get("machine") ?? "";

type Scope = "machine" | "browser";

/** The key of a setting in the browser's storage. */
export function storageKey(name: string, scope: Scope = "machine"): string {
  return `kerf/${scope === "machine" ? machine : ""}/${name}`;
}

export function remembered<T>(name: string, usual: T, scope: Scope = "machine"): Signal<T> {
  const key = storageKey(name, scope);
  const setting = signal(usual);
  // Storage may be full or switched off; the setting then lasts as long as the page.
  try {
    const stored = JSON.parse(localStorage.getItem(key) ?? "null") as T | null;
    if (stored !== null && typeof stored === typeof usual) setting.value = stored;
  } catch {
    return setting;
  }
  effect(() => {
    const text = JSON.stringify(setting.value);
    try {
      localStorage.setItem(key, text);
    } catch {
      return;
    }
  });
  return setting;
}
