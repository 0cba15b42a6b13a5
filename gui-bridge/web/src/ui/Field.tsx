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
    if (isTap && !words) (event.currentTarget as HTMLInputElement).select();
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
          onClick={selectNumber}
          onInput={(event) => onInput(event.currentTarget.value)}
        />
        {unit && <small>{unit}</small>}
      </span>
    </label>
  );
}
