// The ladder's rungs, with the power that is in them now.

import { signal, useComputed } from "@preact/signals";
import { useMemo } from "preact/hooks";

import { usePoll } from "../api/polling";
import type { Ladder, LadderState, Rung, RungElement, RungState } from "../api/types";
import { follow } from "../diagnostics/DiagramTab";
import { Freshness } from "../hal/freshness";
import { bulky, quick } from "../hal/reader";
import { remembered } from "../machine/settings";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { closeDialog, Dialog, openDialog } from "../ui/Dialog";
import { Search } from "../ui/Search";
import { useSize } from "../ui/size";
import { Element, hasPower, Wire } from "./Element";
import { edgesOf, type Naming, ROW, rowsOf } from "./layout";

/** Pixels beside the rails, and how far a wide rung may shrink before it scrolls. */
const MARGIN = 14;
const SMALLEST = 0.75;

const NAMINGS = [
  ["symbols", "Symbols"],
  ["variables", "Variables"],
] as const;

const ladder = signal<Ladder>();
const state = signal<LadderState>();
const power = new Freshness();
const naming = remembered<Naming>("ladder names", "symbols");
const sought = signal("");

async function readLadder(): Promise<boolean> {
  const read = await bulky.read("ladder");
  if (read && JSON.stringify(read) !== JSON.stringify(ladder.value)) ladder.value = read;
  return read !== undefined;
}

async function readState(): Promise<boolean> {
  state.value = (await power.of(quick.read("ladder_state"))) ?? state.value;
  return !power.isStale.value;
}

function mentions({ label, comment, elements }: Rung, words: string): boolean {
  const names = elements.flatMap(({ text, symbol, pin, signal }) => [text, symbol, pin, signal]);
  return [label, comment, ...names].some((name) => name?.toLowerCase().includes(words));
}

export function LadderTab() {
  usePoll(readLadder, 2000);
  usePoll(readState, 60);
  const { frame, width } = useSize();
  const isRunning = useComputed(() => state.value?.running).value;
  const [word, tone] = power.isStale.value
    ? ["No news", "warning"]
    : isRunning
      ? ["Running", "good"]
      : ["Stopped", "danger"];
  const words = sought.value.trim().toLowerCase();
  let passed = 0;
  const sections = ladder.value?.sections?.map(({ name, subroutine, rungs }, place) => {
    const first = (passed += rungs.length) - rungs.length;
    const shown = rungs.map(
      (rung, number) =>
        mentions(rung, words) && (
          <RungView
            key={first + number}
            rung={rung}
            number={number + 1}
            index={first + number}
            room={width - 2 * MARGIN}
          />
        ),
    );
    return (
      shown.some(Boolean) && (
        <section key={place} aria-label={name}>
          <h3>
            {name} {subroutine !== null && <span class="chip">Subroutine {subroutine}</span>}
          </h3>
          {shown}
        </section>
      )
    );
  });
  return (
    <>
      <div class="toolbar">
        <Choice label="Names" options={NAMINGS} value={naming.value} onChange={(chosen) => (naming.value = chosen)} />
        {isRunning !== undefined && (
          <span class={`chip ${tone}`} data-testid="ladder state">
            {word}
          </span>
        )}
        <span class="muted spacer">{ladder.value?.file}</span>
        <Search text={sought} />
      </div>
      <div ref={frame} class={`scroll ladder ${power.isStale.value ? "stale" : ""}`}>
        {sections}
        {sections && !sections.some(Boolean) && <p class="muted more">No rung has that in it.</p>}
      </div>
    </>
  );
}

/** Draws one rung. `index` is its position among the rungs of all sections. */
function RungView({ rung, number, index, room }: { rung: Rung; number: number; index: number; room: number }) {
  // The state is compared as text, so that a rung is drawn again only when its own state changes.
  const text = useComputed(() => JSON.stringify(state.value?.rungs?.[index] ?? null)).value;
  const live = (JSON.parse(text) as RungState | null) ?? undefined;
  const edges = useMemo(() => edgesOf(rung, naming.value, room), [rung, naming.value, room]);
  const edge = (column: number) => edges[column] ?? 0;
  const levelOf = (row: number) => (row + 0.55) * ROW;
  const [width, height] = [edges.at(-1) ?? 0, (rowsOf(rung) + 0.1) * ROW];
  const scale = Math.max(SMALLEST, Math.min(1, room / width));
  const isSkipped = live?.scanned === false;
  return (
    <div class="rung" role="group" aria-label={`Rung ${index + 1}`}>
      <p>
        <span class="muted">{number}</span> {rung.label && <b>{rung.label}</b>} {rung.comment}{" "}
        {isSkipped && <span class="muted">· not being run</span>}
      </p>
      <svg
        class={isSkipped ? "skipped" : "live"}
        viewBox={`0 0 ${width} ${height}`}
        style={{ width: `${width * scale}px`, marginInline: `${MARGIN}px` }}
      >
        <Wire path={`M0 0V${height}`} isLit={live?.scanned === true} />
        <Wire path={`M${width} 0V${height}`} isLit={false} />
        {rung.links.map(([column = 0, row = 0]) => (
          <Wire
            key={`${column} ${row}`}
            path={`M${edge(column)} ${levelOf(row)}v${-ROW}`}
            isLit={hasPower(live?.powered, column, row)}
          />
        ))}
        {rung.elements.map((element, place) => (
          <g
            key={place}
            class={element.kind === "wire" ? "" : "element"}
            transform={`translate(${edge(element.column)} ${levelOf(element.row)})`}
            data-testid={`${element.kind} ${element.text}`}
            onClick={() => element.kind !== "wire" && openDialog(<Details element={element} />)}
          >
            <Element
              element={element}
              width={edge(element.column + element.width) - edge(element.column)}
              naming={naming.value}
              rung={live}
              state={live?.elements?.[place]}
            />
          </g>
        ))}
      </svg>
    </div>
  );
}

function Details({ element: { kind, text, symbol, pin, signal } }: { element: RungElement }) {
  const closing = (act: () => void) => () => {
    closeDialog();
    act();
  };
  const extra = (
    <>
      {/^%[\w.]+$/.test(text) && <Button onClick={closing(() => (sought.value = text))}>Find its rungs</Button>}
      {signal !== null && <Button onClick={closing(() => follow(signal))}>Follow the signal</Button>}
    </>
  );
  const facts = Object.entries({ Element: kind.replace("_", " "), Variable: text, Pin: pin, Signal: signal });
  return (
    <Dialog title={symbol ?? text} extra={extra}>
      <dl class="facts">
        {facts.map(
          ([name, value]) =>
            value && (
              <div key={name}>
                <dt>{name}</dt>
                <dd>{value}</dd>
              </div>
            ),
        )}
      </dl>
    </Dialog>
  );
}
