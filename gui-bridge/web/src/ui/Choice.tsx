import type { ComponentChildren } from "preact";

interface Props<T> {
  label: string;
  options: readonly (readonly [T, ComponentChildren])[];
  value: T;
  onChange: (value: T) => void;
  /** Shows the options as tabs, and not as buttons. */
  tabs?: boolean;
}

/** A row of options, of which one is chosen. */
export function Choice<T>({ label, options, value, onChange, tabs }: Props<T>) {
  return (
    <div class={tabs ? "tabs" : "choice"} role={tabs ? "tablist" : "group"} aria-label={label}>
      {options.map(([option, name]) => (
        <button
          key={String(option)}
          type="button"
          role={tabs ? "tab" : undefined}
          aria-selected={tabs ? option === value : undefined}
          aria-pressed={tabs ? undefined : option === value}
          onClick={() => onChange(option)}
        >
          {name}
        </button>
      ))}
    </div>
  );
}
