// A list of values to keep an eye on, large enough to read from the cabinet.

import { useSignal } from "@preact/signals";
import { Eye, Plus, RotateCcw, X } from "lucide-preact";
import { useMemo } from "preact/hooks";

import { figure } from "../hal/figures";
import { Live, SetButton } from "../hal/Live";
import { Picker } from "../hal/Picker";
import { useValue } from "../hal/values";
import { itemNamed } from "../hal/wiring";
import { remembered } from "../machine/settings";
import { Button } from "../ui/Button";
import { openDialog } from "../ui/Dialog";
import { Empty } from "../ui/Page";

const watchList = remembered<string[]>("watch list", []);

export function isWatched(name: string): boolean {
  return watchList.value.includes(name);
}

export function toggleWatch(name: string): void {
  watchList.value = isWatched(name) ? watchList.value.filter((other) => other !== name) : [...watchList.value, name];
}

export function WatchTab() {
  const resets = useSignal(0);
  const add = (
    <Button
      look="primary small"
      icon={Plus}
      onClick={() => openDialog(<Picker title="Watch" isChosen={isWatched} toggle={toggleWatch} />)}
    >
      Add
    </Button>
  );
  if (watchList.value.length === 0) {
    return (
      <Empty icon={Eye} title="Nothing is being watched">
        <p>This browser keeps the list.</p>
        {add}
      </Empty>
    );
  }
  return (
    <>
      <div class="toolbar">
        {add}
        <span class="spacer" />
        <Button look="small" icon={RotateCcw} onClick={() => (resets.value += 1)}>
          Reset ranges
        </Button>
        <Button look="small" onClick={() => (watchList.value = [])}>
          Clear
        </Button>
      </div>
      <div class="scroll">
        <div class="meters">
          {watchList.value.map((name) => (
            <Meter key={`${resets.value} ${name}`} name={name} />
          ))}
        </div>
      </div>
    </>
  );
}

function Meter({ name }: { name: string }) {
  const [item, value] = [itemNamed.value.get(name), useValue(name)];
  const seen = useMemo(() => ({ least: Infinity, most: -Infinity }), []);
  if (typeof value === "number" && !Number.isNaN(value)) {
    [seen.least, seen.most] = [Math.min(seen.least, value), Math.max(seen.most, value)];
  }
  const range = item && seen.least < seen.most && [seen.least, seen.most].map((end) => figure(end, item.kind, 5));
  return (
    <section class="hal-meter" aria-label={name}>
      <code>{name}</code>
      {item ? <Live name={name} kind={item.kind} /> : <span class="hal-value muted">Gone</span>}
      <footer>
        <small class="muted">{range ? `Seen ${range.join(" to ")}` : item && `${item.kind} ${item.sort}`}</small>
        {item && <SetButton item={item} />}
        <Button look="quiet small" icon={X} label={`Stop watching ${name}`} onClick={() => toggleWatch(name)} />
      </footer>
    </section>
  );
}
