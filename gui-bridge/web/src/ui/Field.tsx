import { usesKeypad } from "./Keypad";

interface Props {
  label: string;
  value: string;
  onInput: (text: string) => void;
  unit?: string;
  /** The field takes words, and not a number. */
  words?: boolean;
  wide?: boolean;
  readOnly?: boolean;
}

export function Field({ label, value, onInput, unit, words, wide, readOnly }: Props) {
  // A tapped number is selected, so that the next key replaces it. A finger cannot aim between two digits.
  function selectNumber(event: MouseEvent): void {
    const isTap = usesKeypad.value || (event as PointerEvent).pointerType === "touch";
    if (!isTap || words) return;
    // This is done at the press too, because the keypad may appear and move the field away before the release.
    event.preventDefault();
    const input = event.currentTarget as HTMLInputElement;
    input.focus();
    input.select();
  }
  return (
    <label class={wide ? "field wide" : "field"}>
      <span>{label}</span>
      <span class="entry">
        <input
          type="text"
          aria-label={label}
          data-keys={words ? undefined : "number"}
          value={value}
          readOnly={readOnly}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          onMouseDown={selectNumber}
          onClick={selectNumber}
          onInput={(event) => onInput(event.currentTarget.value)}
        />
        {unit && <small>{unit}</small>}
      </span>
    </label>
  );
}
