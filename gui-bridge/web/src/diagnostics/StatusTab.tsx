// Every field of the status, with those marked that have just changed.

import { signal, useSignal } from "@preact/signals";
import { SearchX } from "lucide-preact";
import { useEffect } from "preact/hooks";

import { significant } from "../hal/figures";
import { status } from "../machine/link";
import { Button } from "../ui/Button";
import { Empty } from "../ui/Page";
import { Search } from "../ui/Search";

/** Milliseconds between two redraws, and milliseconds for which a changed field stays marked. */
const REDRAW = 200;
const MARKED_FOR = 2000;

const sought = signal("");
const onlyChanged = signal(false);

interface Entry {
  path: string;
  text: string;
  /** The time of the field's last change, if it has changed since the tab was opened. */
  changed?: number;
}

function flatten(value: unknown, path: string): Entry[] {
  const word = (plain: unknown) =>
    typeof plain === "number" && !Number.isInteger(plain) ? significant(plain, 9) : plain;
  if (typeof value !== "object" || value === null) return [{ path, text: String(word(value)) }];
  if (Array.isArray(value) && value.every((each) => typeof each !== "object")) {
    return [{ path, text: value.map(word).join(" ") }];
  }
  return Object.entries(value).flatMap(([key, inner]) => flatten(inner, path ? `${path}.${key}` : key));
}

export function StatusTab() {
  const shown = useSignal<Entry[]>([]);
  useEffect(() => {
    let known: Map<string, Entry> | undefined;
    // Each status is looked at, so that a change between two drawings is marked too.
    const stop = status.subscribe(({ machine, ...others }) => {
      const mark = (entry: Entry) => {
        const old = known?.get(entry.path);
        return old?.text === entry.text ? old : { ...entry, changed: known && performance.now() };
      };
      known = new Map(flatten({ ...others, machine }, "").map((entry) => [entry.path, mark(entry)]));
    });
    const draw = () => (shown.value = [...(known?.values() ?? [])]);
    const timer = setInterval(draw, REDRAW);
    draw();
    return () => {
      clearInterval(timer);
      stop();
    };
  }, [shown]);
  const words = sought.value.trim().toLowerCase();
  const rows = shown.value.filter(({ path, changed }) => path.includes(words) && (changed || !onlyChanged.value));
  const isRecent = ({ changed }: Entry) => changed !== undefined && performance.now() - changed < MARKED_FOR;
  return (
    <>
      <div class="toolbar">
        <Button look="small" pressed={onlyChanged.value} onClick={() => (onlyChanged.value = !onlyChanged.value)}>
          Only what has changed
        </Button>
        <span class="muted spacer">In mm, ° and s</span>
        <Search text={sought} />
      </div>
      {rows.length === 0 && shown.value.length > 0 && <Empty icon={SearchX} title="No such field" />}
      <div class="scroll" hidden={rows.length === 0}>
        <dl class="status-fields live">
          {rows.map((entry) => (
            <div key={entry.path} class={isRecent(entry) ? "changed" : ""} data-testid={`field ${entry.path}`}>
              <dt>{entry.path}</dt>
              <dd title={entry.text}>{entry.text}</dd>
            </div>
          ))}
        </dl>
      </div>
    </>
  );
}
