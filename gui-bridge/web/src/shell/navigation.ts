// Which view and which controls are shown. The view is in the address, so a reload keeps it.

import { signal } from "@preact/signals";

import { remembered } from "../machine/settings";

export const viewName = signal(location.hash.slice(1));
export const controlTab = signal<"jog" | "mdi" | "macros" | "feeds">("jog");

/** The readout and the manual controls are at the left. */
export const isMirrored = remembered("mirrored", false, "browser");

addEventListener("hashchange", () => (viewName.value = location.hash.slice(1)));

export function goTo(view: string): void {
  location.hash = viewName.value = view;
}

/** Whether the gamepad is used. It is off at first, because a browser that is asked for gamepads keeps polling. */
export const usesGamepad = remembered("gamepad", false, "browser");
