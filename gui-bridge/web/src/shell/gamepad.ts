// A gamepad as a pendant. It jogs only while a shoulder button is held, so a knock does nothing.

import { effect } from "@preact/signals";

import { abort } from "../machine/actions";
import { press, release } from "../machine/jog";
import { jogOf, jogsByKey } from "./keyboard";
import { usesGamepad } from "./navigation";

/** Milliseconds between looks at the buttons. */
const POLL_EVERY = 25;

/** Buttons of the standard layout, and the keys that they stand for. */
const SHOULDERS = [4, 5];
const STOP = 1;
const JOGS = new Map([
  [12, "ArrowUp"],
  [13, "ArrowDown"],
  [14, "ArrowLeft"],
  [15, "ArrowRight"],
  [3, "PageUp"],
  [0, "PageDown"],
]);

/** Starts to poll the gamepad. Returns a function that stops this. */
export function listenToGamepad(): () => void {
  return effect(() => (usesGamepad.value ? poll() : undefined));
}

function poll(): () => void {
  let before: boolean[] | undefined;
  const timer = setInterval(() => {
    const pad = navigator.getGamepads?.().find((pad) => pad?.connected && pad.mapping === "standard");
    const now = pad?.buttons.map(({ pressed }) => pressed);
    const isNew = (button: number) => now?.[button] && before?.[button] === false;
    const isArmed = SHOULDERS.some((button) => now?.[button]) && document.hasFocus() && jogsByKey();
    if (isNew(STOP) && !abort.blocked()) abort.act();
    for (const [button, key] of JOGS) {
      if (!isArmed || !now?.[button]) release(`gamepad ${button}`);
      const [mover, direction] = (isArmed && isNew(button) && jogOf(key)) || [];
      if (mover && direction) press(`gamepad ${button}`, mover, direction);
    }
    before = now;
  }, POLL_EVERY);
  return () => {
    clearInterval(timer);
    JOGS.forEach((_, button) => release(`gamepad ${button}`));
  };
}
