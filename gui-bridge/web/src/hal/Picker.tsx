// A dialog for finding pins, parameters and signals by name.

import { useSignal } from "@preact/signals";
import { Check } from "lucide-preact";

import { Dialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { Live } from "./Live";
import { items, search } from "./wiring";

const LISTED = 60;

interface Props {
  title: string;
  isChosen: (name: string) => boolean;
  toggle: (name: string) => void;
}

export function Picker({ title, isChosen, toggle }: Props) {
  const sought = useSignal("");
  const found = search(items.value, sought.value).filter(({ source }) => source !== "");
  return (
    <Dialog title={title}>
      <Field
        words
        label="Find a pin, parameter or signal"
        value={sought.value}
        onInput={(text) => (sought.value = text)}
      />
      <div class="picker">
        {found.slice(0, LISTED).map(({ name, sort, source, kind }) => (
          <button
            key={`${sort} ${name}`}
            type="button"
            aria-label={name}
            aria-pressed={isChosen(source)}
            onClick={() => toggle(source)}
          >
            <Check aria-hidden />
            <code>{name}</code>
            {sort === "signal" && <small>signal</small>}
            <Live name={source} kind={kind} />
          </button>
        ))}
        {found.length > LISTED && <p class="muted more">And {found.length - LISTED} more: type more of the name.</p>}
        {found.length === 0 && <p class="muted more">Nothing has that in its name.</p>}
      </div>
    </Dialog>
  );
}
