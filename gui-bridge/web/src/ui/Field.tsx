interface Props {
  label: string;
  value: string;
  onInput: (text: string) => void;
  unit?: string;
  /** The field is wide, for words and not for a number. */
  wide?: boolean;
  readOnly?: boolean;
}

export function Field({ label, value, onInput, unit, wide, readOnly }: Props) {
  return (
    <label class={wide ? "field wide" : "field"}>
      <span>{label}</span>
      <span class="entry">
        <input
          type="text"
          aria-label={label}
          value={value}
          readOnly={readOnly}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          onInput={(event) => onInput(event.currentTarget.value)}
        />
        {unit && <small>{unit}</small>}
      </span>
    </label>
  );
}
