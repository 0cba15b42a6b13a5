// Keys for a touch panel, which often has no keyboard of its own.

import { computed, useSignal } from "@preact/signals";
import { Delete, KeyboardOff } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { remembered } from "../machine/settings";
import { matches } from "./media";
import { BACKSPACE, FIELDS, reveal, typeInto } from "./typing";

const isTouchPanel = matches("(any-pointer: coarse) and (min-width: 901px)");

/** The operator can overrule the browser, because some touch panels pass for a mouse. */
const chosen = remembered<"auto" | "on" | "off">("keypads", "auto", "browser");

export const usesKeypad = computed(() => (chosen.value === "auto" ? isTouchPanel.value : chosen.value === "on"));

export function switchKeypad(): void {
  chosen.value = usesKeypad.value !== isTouchPanel.value ? "auto" : usesKeypad.value ? "off" : "on";
}

/** In a layout, these stand for the key to the other layer, and the key that hides the keypad or changes its kind. */
const SHIFT = "⇧";
const CORNER = "◆";

/** The rows of each layer. A key that is written twice is twice as wide. */
const LAYOUTS = {
  number: [["12345678", "90.-/ ⌫◆"]],
  gcode: [
    ["GMXYZAB789", "FSTIJKC456", "RPQDHL#123", "⇧[]=/ ⌫-.0"],
    ["UVWENO+789", "<>_(),*456", ";@^$:←→123", "⇧[]=/ ⌫-.0"],
  ],
  text: [
    ["1234567890.-+⌫⌫", "QWERTYUIOP#=*/◆", "ASDFGHJKL[]()_\n", "⇧ZXCVBNM<>;  ←→"],
    ["1234567890.-+⌫⌫", "qwertyuiop%@^$◆", "asdfghjkl,:!?_\n", "⇧zxcvbnm'\"&  ←→"],
  ],
};

const SYMBOLS: Record<string, string | undefined> = { " ": "␣", "\n": "↵" };

interface Props {
  /**
   * In a dialog and in MDI, the keys begin in the first field. A `fixed` keypad is always shown, and waits for a tap
   * on a field. Any other appears with that tap, and can be hidden again.
   */
  place?: "dialog" | "mdi" | "fixed";
}

/** It types only into the fields of the dialog or the card that it is in. */
export function Keypad(props: Props) {
  return usesKeypad.value ? <Keys {...props} /> : null;
}

/** The field that last had the focus. It stays the target while the operator taps the buttons around it. */
function useTarget(beginsInFirst: boolean) {
  const frame = useRef<HTMLDivElement>(null);
  const target = useSignal<HTMLElement>();
  useLayoutEffect(() => {
    const owner = frame.current?.closest<HTMLElement>(".dialog, .card");
    if (!owner) return undefined;
    const follow = ({ target: element }: Event) => {
      if (element instanceof HTMLElement && element.matches(FIELDS)) target.value = element;
    };
    const check = () => {
      if (target.peek()?.isConnected) return;
      target.value = (beginsInFirst && owner.querySelector<HTMLElement>(FIELDS)) || undefined;
    };
    const [observer, listening] = [new MutationObserver(check), new AbortController()];
    observer.observe(owner, { childList: true, subtree: true });
    for (const name of ["focusin", "click"]) owner.addEventListener(name, follow, { signal: listening.signal });
    check();
    return () => {
      observer.disconnect();
      listening.abort();
    };
  }, [beginsInFirst, target]);
  return { frame, target };
}

function Keys({ place }: Props) {
  const { frame, target } = useTarget(place === "dialog" || place === "mdi");
  const [isShifted, wantsLetters] = [useSignal(false), useSignal(false)];
  const field = target.value;
  const isNumber = field ? field.dataset.keys === "number" : place === "fixed";
  const kind = place === "mdi" ? "gcode" : isNumber && !wantsLetters.value ? "number" : "text";
  useLayoutEffect(() => void (isShifted.value = wantsLetters.value = false), [field]);
  // The keys take room from the fields, which may push the field out of sight.
  useLayoutEffect(() => void (field && field === document.activeElement && reveal(field)), [field, kind]);
  if (!field && place !== "fixed") return <div ref={frame} hidden />;

  function hide(): void {
    field?.blur();
    target.value = undefined;
  }

  function describe(key: string): [face: ComponentChildren, act: () => void, label?: string] | undefined {
    const type = () => field && typeInto(field, key);
    if (key === BACKSPACE) return [<Delete aria-hidden />, type, "Backspace"];
    if (key === SHIFT) {
      const faces = kind === "gcode" ? ["…", "…"] : ["abc", "ABC"];
      return [faces[Number(isShifted.value)], () => (isShifted.value = !isShifted.value), "Other keys"];
    }
    if (key !== CORNER) return [SYMBOLS[key] ?? key, type];
    if (!place) return [<KeyboardOff aria-hidden />, hide, "Hide the keypad"];
    if (place !== "dialog" || !isNumber) return undefined;
    return [kind === "number" ? "ABC" : "123", () => (wantsLetters.value = !wantsLetters.value)];
  }

  const rows = LAYOUTS[kind][Number(isShifted.value)] ?? LAYOUTS[kind][0] ?? [];
  const runs = rows.flatMap((row) => row.match(/(.)\1*/gs) ?? []);
  return (
    // A press must leave the focus in the field.
    <div
      ref={frame}
      class={`keypad ${kind}-keys`}
      role="group"
      aria-label="Keypad"
      style={{ "--columns": rows[0]?.length }}
      onMouseDown={(event) => event.preventDefault()}
    >
      {runs.map((run) => {
        const key = describe(run.charAt(0));
        if (!key) return <span key={run} />;
        const [face, act, label] = key;
        return (
          <button
            key={run}
            type="button"
            class="button"
            style={{ gridColumn: `span ${run.length}` }}
            tabIndex={-1}
            aria-label={label}
            onClick={act}
          >
            {face}
          </button>
        );
      })}
    </div>
  );
}
