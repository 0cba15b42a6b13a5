// A diagram of one signal, with its writer and its readers. Their other signals are links to follow.

import { signal } from "@preact/signals";
import { ChevronLeft, ChevronRight, SearchX } from "lucide-preact";

import type { WiredPin } from "../api/types";
import { Live, SetButton } from "../hal/Live";
import { type Item, items, pinsOn, search, wiring } from "../hal/wiring";
import { unmarked } from "../machine/words";
import { goTo } from "../shell/navigation";
import { Button } from "../ui/Button";
import { Empty } from "../ui/Page";
import { Search } from "../ui/Search";

/** The signals that have been followed, of which the last is shown. */
const trail = signal<string[]>([]);
const sought = signal("");

const KEPT = 6;

/** In pixels: the height of a block's title, the height of a pin, and the gap between two blocks. */
const [TITLE, PIN, GAP] = [32, 44, 12];

export function follow(name: string): void {
  const known = trail.value.indexOf(name);
  trail.value = known < 0 ? [...trail.value, name].slice(-KEPT) : trail.value.slice(0, known + 1);
  goTo("bench/wiring");
}

export function SignalLink({ name }: { name: string }) {
  return (
    <button type="button" class="signal-link" aria-label={`Follow ${name}`} onClick={() => follow(name)}>
      {name}
    </button>
  );
}

/** The instance that a pin belongs to, as in `joint.0` or `x-pid`. */
function instanceOf({ name }: WiredPin): string {
  return (/^(.*\.\d+)\./.exec(name) ?? /^(.*)\./.exec(name))?.[1] ?? name;
}

interface Block {
  name: string;
  top: number;
  /** The block's pins that are on the shown signal, and its pins that lead to other signals. */
  joined: WiredPin[];
  onward: WiredPin[];
}

function blocksOf(pins: WiredPin[], onwardIsNot: WiredPin["direction"]): Block[] {
  let next = 0;
  return [...new Set(pins.map(instanceOf))].map((name) => {
    const joined = pins.filter((pin) => instanceOf(pin) === name);
    const leadsOn = (pin: WiredPin) =>
      pin.signal !== null && pin.direction !== onwardIsNot && !joined.includes(pin) && instanceOf(pin) === name;
    const [top, onward] = [next, wiring.value?.pins.filter(leadsOn) ?? []];
    next += TITLE + PIN * (joined.length + onward.length) + GAP;
    return { name, top, joined, onward };
  });
}

export function DiagramTab() {
  const signals = items.value.filter(({ sort }) => sort === "signal");
  const shown = signals.find(({ name }) => name === trail.value.at(-1));
  if (!shown) return <Signals found={search(signals, sought.value)} />;
  return (
    <>
      <div class="toolbar">
        <Button look="small" icon={ChevronLeft} onClick={() => (trail.value = [])}>
          Signals
        </Button>
        <div class="trail">
          {trail.value.flatMap((name, place) => [
            place > 0 && <ChevronRight key={place} aria-hidden />,
            <SignalLink key={`to ${name}`} name={name} />,
          ])}
        </div>
      </div>
      <div class="scroll">
        <Diagram item={shown} />
      </div>
    </>
  );
}

function Signals({ found }: { found: Item[] }) {
  return (
    <>
      <div class="toolbar">
        <span class="muted spacer">Choose a signal to follow.</span>
        <Search text={sought} />
      </div>
      {found.length === 0 && <Empty icon={SearchX} title="No signal has that in its name" />}
      <div class="scroll" hidden={found.length === 0}>
        <div class="signal-list">
          {found.map(({ name }) => (
            <SignalLink key={name} name={name} />
          ))}
        </div>
      </div>
    </>
  );
}

function Diagram({ item }: { item: Item }) {
  const pins = pinsOn.value.get(item.name) ?? [];
  const driver = pins.find(({ direction }) => direction === "out") ?? pins.find(({ direction }) => direction === "io");
  const drivers = blocksOf(driver ? [driver] : [], "out");
  const readers = blocksOf(
    pins.filter((pin) => pin !== driver),
    "in",
  );
  const levelOf = (top: number, place: number) => top + TITLE + PIN * (place + 0.5);
  const ends = readers.flatMap(({ top, joined }) => joined.map((_, place) => levelOf(top, place)));
  const start = levelOf(0, 0);
  return (
    <div class="diagram" style={{ "--title": `${TITLE}px`, "--pin": `${PIN}px`, "--between": `${GAP}px` }}>
      <Blocks blocks={drivers} side="Driven by" none="No pin drives it" />
      <div class="wires">
        <svg aria-hidden>
          {driver && <line x1="0" x2="50%" y1={start} y2={start} />}
          <line x1="50%" x2="50%" y1={start} y2={ends.at(-1) ?? start} />
          {ends.map((level) => (
            <svg key={level} x="50%" y={level}>
              <line x2="50%" />
              <path d="M-9-5 0 0-9 5z" style={{ translate: "50%" }} />
            </svg>
          ))}
        </svg>
        <section class="net" aria-label={`Signal ${item.name}`}>
          <code>{item.name}</code>
          <div class="row">
            <Live name={item.source} kind={item.kind} />
            {driver?.direction !== "out" && <SetButton item={item} />}
          </div>
        </section>
      </div>
      <Blocks blocks={readers} side="Read by" none="No pin reads it" />
    </div>
  );
}

function Blocks({ blocks, side, none }: { blocks: Block[]; side: string; none: string }) {
  const ARROWS = { in: "←", out: "→", io: "↔", setting: "", reading: "" };
  return (
    <div class="blocks" role="group" aria-label={side}>
      {blocks.map(({ name, joined, onward }) => (
        <section key={name} class="block" aria-label={name}>
          <h3>
            {name} {joined[0]?.component !== name && <small class="muted">{joined[0]?.component}</small>}
          </h3>
          {[...joined, ...onward].map((pin) => (
            <div key={pin.name} class={joined.includes(pin) ? "pin joined" : "pin"} title={unmarked(pin.about)}>
              <code>{pin.name.slice(name.length + 1) || pin.name}</code>
              {!joined.includes(pin) && (
                <div>
                  <span class="muted">{ARROWS[pin.direction]}</span>
                  <SignalLink name={pin.signal ?? ""} />
                  <Live name={pin.name} kind={pin.kind} />
                </div>
              )}
            </div>
          ))}
        </section>
      ))}
      {blocks.length === 0 && <p class="block none muted">{none}</p>}
    </div>
  );
}
