// From key presses to jogs and actions. Typing in a field does neither.

import { closeSearchPanel } from "@codemirror/search";
import { effect } from "@preact/signals";

import { editor } from "../code/draft";
import { cancelGuide, guide } from "../job/guide";
import { type Direction, type Mover, movers, press, release, releaseAll, selected } from "../machine/jog";
import { hint } from "../machine/messages";
import { machine, situation } from "../machine/state";
import { closeDialog, dialog } from "../ui/Dialog";
import { BINDINGS } from "./keys";
import { controlTab } from "./navigation";
import { currentView } from "./views";

/** Starts to handle the keyboard. Returns a function that stops this. */
export function listenToKeys(): () => void {
  const listening = new AbortController();
  const options = { signal: listening.signal };
  addEventListener("keydown", keyDown, options);
  addEventListener("keyup", (event) => release(event.code), { ...options, capture: true });
  addEventListener("focusin", (event) => isField(event.target) && releaseAll(), options);
  const stopWatching = effect(() => void (jogsByKey() || releaseAll()));
  return () => {
    listening.abort();
    stopWatching();
  };
}

function isField(target: EventTarget | null): boolean {
  return target instanceof HTMLElement && (target.isContentEditable || target.matches("input, textarea, select"));
}

function drives(): boolean {
  return currentView().drives === true && dialog.value === undefined;
}

export function jogsByKey(): boolean {
  return drives() && controlTab.value === "jog";
}

function keyDown(event: KeyboardEvent): void {
  // While Meta or Alt is down, the system may not report the release of other keys.
  if (event.metaKey || event.altKey) return releaseAll();
  if (event.key === "Escape" && closesSomething(event)) return;

  const isFree = drives() && !isField(event.target);
  const jog = isFree && !event.ctrlKey ? jogOf(event.key) : undefined;
  if (jog && jogsByKey()) {
    event.preventDefault();
    // A key that was already down when the jog ended must be pressed again.
    if (!event.repeat && jog[0]) press(event.code, jog[0], jog[1], event.shiftKey);
    return;
  }

  if (jog?.[0] && !event.repeat) hint("Keys jog while the Jog controls are shown (F3)");

  const name = nameOf(event);
  const binding = BINDINGS.find(({ keys, anywhere }) => keys.includes(name) && (anywhere ?? isFree));
  const action = binding?.action(binding.keys.indexOf(name));
  if (!action) return;
  event.preventDefault();
  if (event.repeat) return;
  const blocked = action.blocked();
  if (blocked === undefined) action.act();
  else hint(blocked);
}

/** Closes the uppermost thing that is open, and says whether there was one. Only the next Esc then stops the machine. */
function closesSomething({ target, defaultPrevented }: KeyboardEvent): boolean {
  if (dialog.value !== undefined) {
    closeDialog();
    return true;
  }
  if (target instanceof HTMLInputElement && target.type === "search") {
    target.value = "";
    target.dispatchEvent(new Event("input", { bubbles: true }));
    target.blur();
    return true;
  }
  // The Editor closes its search itself if it has the focus.
  if (currentView().name === "editor" && (defaultPrevented || closeSearchPanel(editor))) return true;
  if (guide.value === undefined) return false;
  cancelGuide();
  // An approach stays open while the operator jogs or sends MDI lines, and those must stop at once.
  return ["idle", "paused", "checking"].includes(situation.value.activity);
}

/** The name of a key press, such as `F1`, `R`, `Shift+I`, `Ctrl+K` or `#`. */
function nameOf({ key, ctrlKey, shiftKey }: KeyboardEvent): string {
  const isLetter = /^[a-z]$/i.test(key);
  return `${ctrlKey ? "Ctrl+" : ""}${shiftKey && isLetter ? "Shift+" : ""}${isLetter ? key.toUpperCase() : key}`;
}

export function jogOf(key: string): [Mover | undefined, Direction] | undefined {
  const { lathe, back_tool } = machine.value;
  const byJoints = movers.value[0]?.axis === undefined;
  const nth = (place: number) =>
    byJoints ? movers.value[place] : movers.value.find(({ axis }) => axis === "xyz"[place]);
  const fourth = byJoints ? movers.value[3] : movers.value.find(({ axis }) => !"xyz".includes(axis ?? ""));
  const isLathe = lathe && !byJoints;
  const [across, away] = isLathe ? [nth(2), nth(0)] : [nth(0), nth(1)];
  const pairs: [minus: string, plus: string, Mover | undefined][] = [
    ["ArrowLeft", "ArrowRight", across],
    isLathe && !back_tool ? ["ArrowUp", "ArrowDown", away] : ["ArrowDown", "ArrowUp", away],
    ["PageDown", "PageUp", nth(isLathe ? 1 : 2)],
    ["[", "]", fourth],
    ["{", "}", fourth],
    ["-", "=", selected.value],
    ["_", "+", selected.value],
  ];
  const pair = pairs.find(([minus, plus]) => key === minus || key === plus);
  return pair && [pair[2], key === pair[1] ? 1 : -1];
}
