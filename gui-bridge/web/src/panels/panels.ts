// The machine's virtual panels.

import { effect, signal } from "@preact/signals";

import { poll } from "../api/polling";
import type { Panel } from "../api/types";
import { bulky } from "../hal/reader";
import { health } from "../machine/link";
import { part } from "../machine/state";

export const panels = signal<Panel[]>([]);

/** Changes when the panels must be read again. They come from the HAL files, so a new MOTION may have others. */
const source = part(({ wired, processes: { motion } }) => (motion?.alive ? wired.panels && motion.pid : undefined));

/** Keeps the list of panels up to date. Returns a function that stops this. */
export function followPanels(): () => void {
  return effect(() => {
    if (source.value === false) panels.value = [];
    if (!source.value || health.value !== "live") return undefined;
    const stop = poll(async () => {
      const read = await bulky.read("panels");
      if (!read) return false;
      if (JSON.stringify(read) !== JSON.stringify(panels.peek())) panels.value = read;
      stop();
      return true;
    }, 0);
    return stop;
  });
}
