// The live values of whatever pins and signals are on view.

import { batch, computed, effect, type Signal, signal } from "@preact/signals";
import { useLayoutEffect, useMemo } from "preact/hooks";

import { poll } from "../api/polling";
import { heard } from "../machine/link";
import { Freshness } from "./freshness";
import { quick } from "./reader";

/** Milliseconds between two readings, and the names in one request. */
const PAUSE = 60;
const AT_ONCE = 400;

/** A HAL value. It is null if nothing has that name, and undefined until it has been read. */
export type Value = number | null | undefined;

const watched = new Map<string, { value: Signal<Value>; users: number }>();
let stopReading: (() => void) | undefined;

export const values = new Freshness();

// A restarted MOTION has new values, so the old ones must not be shown or used as the base of a step.
const motionPid = computed(() => heard.value?.processes.motion?.pid);
effect(() => {
  void motionPid.value;
  watched.forEach(({ value }) => (value.value = undefined));
});

async function readAll(): Promise<boolean> {
  const all = [...watched];
  for (let first = 0; first < all.length; first += AT_ONCE) {
    const some = all.slice(first, first + AT_ONCE);
    const read = await values.of(quick.read({ values: some.map(([name]) => name) }));
    if (!read) return false;
    batch(() =>
      some.forEach(([, { value }], place) => {
        const now = read[place] === null ? null : Number(read[place]);
        if (!Object.is(now, value.peek())) value.value = now;
      }),
    );
  }
  return true;
}

function watch(name: string): Signal<Value> {
  const entry = watched.get(name) ?? { value: signal<Value>(), users: 0 };
  entry.users += 1;
  watched.set(name, entry);
  return entry.value;
}

function unwatch(name: string): void {
  const entry = watched.get(name);
  if (entry && --entry.users === 0) watched.delete(name);
  if (watched.size > 0) return;
  stopReading?.();
  stopReading = undefined;
  values.isStale.value = false;
}

export function useValues(names: readonly string[]): Value[] {
  const key = names.join("\n");
  const signals = useMemo(() => names.map(watch), [key]);
  useLayoutEffect(() => {
    if (names.length > 0) stopReading ??= poll(readAll, PAUSE);
    return () => names.forEach(unwatch);
  }, [key]);
  return signals.map((each) => each.value);
}

export function useValue(name: string | null | undefined): Value {
  return useValues(name ? [name] : [])[0];
}
