// Keys for a touch panel, which often has no keyboard of its own.

import { Delete } from "lucide-preact";

import { matches } from "./media";

const isTouchPanel = matches("(any-pointer: coarse) and (min-width: 901px)");

export const NUMBER_KEYS = [..."1234567890.-/"];
export const GCODE_KEYS = [..."GMXYZ789", ..."FSTAB456", ..."IJKRP123", ..."HLC -.0"];
export const TEXT_KEYS = [..."1234567890.-+", ..."QWERTYUIOP#=*", ..."ASDFGHJKL[]/\n", ..."ZXCVBNM<>_; "];

const SYMBOLS: Record<string, string | undefined> = { " ": "␣", "\n": "↵" };

interface Props {
  keys: string[];
  columns?: number;
  /** The field that it types into if none has the focus. */
  usual?: () => HTMLInputElement | null;
}

export function Keypad({ keys, columns = keys.length > 20 ? 8 : 7, usual }: Props) {
  if (!isTouchPanel.value) return null;

  function type(text: string): void {
    const focused = document.activeElement;
    const field = focused instanceof HTMLInputElement || focused instanceof HTMLTextAreaElement ? focused : usual?.();
    if (!field || field.readOnly) return;
    if (field instanceof HTMLInputElement && (field.type !== "text" || text === "\n")) return;
    const [start, end] = [field.selectionStart ?? 0, field.selectionEnd ?? 0];
    field.setRangeText(text, text === "" && start === end ? Math.max(0, start - 1) : start, end, "end");
    field.dispatchEvent(new Event("input", { bubbles: true }));
  }

  return (
    // A press must leave the focus in the field.
    <div class="keypad" style={{ "--columns": columns }} onMouseDown={(event) => event.preventDefault()}>
      {keys.map((key) => (
        <button key={key} type="button" class="button" tabIndex={-1} onClick={() => type(key)}>
          {SYMBOLS[key] ?? key}
        </button>
      ))}
      <button type="button" class="button" tabIndex={-1} aria-label="Backspace" onClick={() => type("")}>
        <Delete aria-hidden />
      </button>
    </div>
  );
}
