// What HAL has, how it is wired, and who may change its values.

import { computed, signal } from "@preact/signals";

import { usePoll } from "../api/polling";
import type { PinType, WiredPin, Wiring } from "../api/types";
import { user } from "../machine/link";
import { whyNot } from "../machine/rules";
import { bulky } from "./reader";

/** Milliseconds between readings: HAL can be rewired while it runs. */
const PAUSE = 3000;

/** HAL's pins, signals and threads. The values in it are not live: use `useValue` for those. */
export const wiring = signal<Wiring>();
let shape = "";

async function readWiring(): Promise<boolean> {
  const read = await bulky.read("wiring");
  if (!read) return false;
  const now = JSON.stringify(read, (key, value: unknown) => (key === "value" ? undefined : value));
  if (now !== shape) [shape, wiring.value] = [now, read];
  return true;
}

export function useWiring(): void {
  usePoll(readWiring, PAUSE);
}

/** A pin, a parameter or a signal. */
export interface Item {
  name: string;
  sort: "pin" | "parameter" | "signal";
  kind: PinType;
  /** The name to read it by. A signal that shares its name with a pin is read at one of its own pins. */
  source: string;
  pin?: WiredPin;
  /** The signal that this pin is connected to. For a signal, its own name. */
  signal: string | null;
}

export const pinsOn = computed(() => {
  const pins = new Map<string, WiredPin[]>(wiring.value?.signals.map(({ name }) => [name, []]));
  wiring.value?.pins.forEach((pin) => pin.signal !== null && pins.get(pin.signal)?.push(pin));
  return pins;
});

export const items = computed((): Item[] => {
  const { pins = [], signals = [] } = wiring.value ?? {};
  const taken = new Set(pins.map(({ name }) => name));
  const ofPin = (pin: WiredPin): Item => {
    const sort = pin.direction === "setting" || pin.direction === "reading" ? "parameter" : "pin";
    return { name: pin.name, sort, kind: pin.kind, source: pin.name, pin, signal: pin.signal };
  };
  const ofSignal = ({ name, kind }: Wiring["signals"][number]): Item => {
    const source = taken.has(name) ? (pinsOn.value.get(name)?.[0]?.name ?? "") : name;
    return { name, sort: "signal", kind, source, signal: name };
  };
  const order = new Intl.Collator("en", { numeric: true });
  return [...pins.map(ofPin), ...signals.map(ofSignal)].sort((one, other) => order.compare(one.name, other.name));
});

/** All items, indexed by the name that MOTION knows them by. */
export const itemNamed = computed(
  () => new Map(items.value.filter(({ name, source }) => name === source).map((item) => [item.name, item])),
);

/** The items that have every word of the text in their name, their alias or their signal's name. */
export function search(among: Item[], text: string): Item[] {
  const words = text.toLowerCase().split(/\s+/);
  return among.filter(({ name, pin }) => {
    const known = `${name} ${pin?.alias ?? ""} ${pin?.signal ?? ""}`.toLowerCase();
    return words.every((word) => known.includes(word));
  });
}

/** Why no user can set the item's value, or undefined if it is writable. */
export function whyFixed({ name, source, pin }: Item): string | undefined {
  if (pin?.direction === "out" || pin?.direction === "reading") return `${name} is set by its component`;
  if (pin) return pin.signal === null ? undefined : `${name} gets its value from the signal ${pin.signal}`;
  const driver = pinsOn.value.get(name)?.find(({ direction }) => direction === "out");
  if (driver) return `The signal ${name} is driven by ${driver.name}`;
  return source === name ? undefined : `A pin is named ${name} too: use \`kerf hal sets\``;
}

export function whyNoSet(item: Item): string | undefined {
  const name = user.value?.name ?? "";
  if (whyFixed(item)) return whyFixed(item);
  if (wiring.value?.locked) return "HAL is locked against setting values";
  const isListed = user.value?.viewer || wiring.value?.integrators.includes(name);
  return isListed ? whyNot("operate_hal") : `\`${name}\` may not set HAL's values: [HAL]INTEGRATORS lists who may`;
}
