interface Props<T extends string> {
  label: string;
  options: readonly (readonly [T, string])[];
  value: T;
  onChange: (value: T) => void;
  wide?: boolean;
}

/** A drop-down list, for more options than a `Choice` has room for. */
export function Select<T extends string>({ label, options, value, onChange, wide }: Props<T>) {
  return (
    <label class={wide ? "field wide" : "field"}>
      <span>{label}</span>
      <select aria-label={label} value={value} onChange={(event) => onChange(event.currentTarget.value as T)}>
        {options.map(([option, name]) => (
          <option key={option} value={option}>
            {name}
          </option>
        ))}
      </select>
    </label>
  );
}
