// One element of a rung, with the power at its ends. It is drawn from its first row's left end.

import type { ElementKind, RungElement, RungState } from "../api/types";
import { significant } from "../hal/figures";
import { isFormula, nameOf, type Naming, RESULT, ROW, signalOf } from "./layout";

const CONTACTS: Partial<Record<ElementKind, string>> = {
  contact: "",
  inverted_contact: "/",
  rising_edge: "P",
  falling_edge: "N",
};
const COILS: Partial<Record<ElementKind, string>> = {
  coil: "",
  inverted_coil: "/",
  set: "S",
  reset: "R",
  jump: "J",
  call: "C",
};

/** The title of each kind of function block, and the letters of its inputs and outputs. */
const BLOCKS: Partial<Record<ElementKind, [title: string, inputs: string, outputs: string]>> = {
  timer: ["Timer", "EC", "DR"],
  monostable: ["Mono", "I", "R"],
  counter: ["Counter", "RPUD", "EDF"],
  on_delay: ["TON", "I", "Q"],
  off_delay: ["TOF", "I", "Q"],
  pulse: ["TP", "I", "Q"],
};

/** Pixels from a cell's edge to a box, and from its middle to a contact's plates. */
const [INSET, HALF] = [8, 8];

export function hasPower(rows: number[] | undefined, column: number, row: number): boolean {
  return (((rows?.[column] ?? 0) >> row) & 1) === 1;
}

export function Wire({ path, isLit }: { path: string; isLit: boolean }) {
  return <path class={isLit ? "wire lit" : "wire"} d={path} />;
}

interface Props {
  element: RungElement;
  width: number;
  naming: Naming;
  rung?: RungState;
  state?: NonNullable<RungState["elements"]>[number];
}

export function Element({ element, width, naming, rung, state }: Props) {
  const { kind, column, row } = element;
  const [middle, lit] = [width / 2, state?.on ? "lit" : ""];
  const input = (down: number, to: number) => (
    <Wire path={`M0 ${down * ROW}H${to}`} isLit={hasPower(rung?.powered, column, row + down)} />
  );
  const output = (down: number, from: number) => (
    <Wire
      path={`M${from} ${down * ROW}H${width}`}
      isLit={hasPower(rung?.passing, column + element.width - 1, row + down)}
    />
  );
  const text = (look: string, y: number, words: string, x = middle) => (
    <text class={look} x={x} y={y}>
      {words}
    </text>
  );
  const name = nameOf(element, naming);
  if (kind === "wire") return input(0, width);

  const block = BLOCKS[kind];
  if (block) {
    const [title, inputs, outputs] = block;
    const [top, height] = [-20, Math.max(inputs.length - 1, 0.6) * ROW + 36];
    return (
      <>
        <rect class={`box ${lit}`} x={INSET} y={top} width={width - 2 * INSET} height={height} rx={6} />
        {[...inputs].map((letter, down) => [input(down, INSET), text("port", down * ROW + 4, letter, INSET + 9)])}
        {[...outputs].map((letter, down) => [
          output(down, width - INSET),
          text("port", down * ROW + 4, letter, width - INSET - 9),
        ])}
        {text("title", 4, title)}
        {text("name", 21, name)}
        {state && text("count", 38, countOf(element, state.value ?? 0, state.preset ?? 0))}
      </>
    );
  }
  if (isFormula(element)) {
    return (
      <>
        {input(0, INSET)}
        {output(0, width - INSET)}
        <rect class={`box ${lit}`} x={INSET} y={-13} width={width - 2 * INSET} height={26} rx={6} />
        {text("name", 4, name, kind === "assign" ? middle - RESULT / 2 : middle)}
        {kind === "assign" && state && text("count result", 4, String(state.value), width - INSET - 7)}
      </>
    );
  }
  const isContact = kind in CONTACTS;
  const [left, right] = isContact ? [middle - HALF, middle + HALF] : [middle - HALF - 4, middle + HALF + 4];
  const sides = isContact ? `M${left} -9v18M${right} -9v18` : `M${left + 5} -9q-10 9 0 18M${right - 5} -9q10 9 0 18`;
  return (
    <>
      {input(0, left)}
      {output(0, right)}
      <rect class={`core ${lit}`} x={left + 1} y={-9} width={right - left - 2} height={18} rx={isContact ? 0 : 9} />
      <path class={`sides ${lit}`} d={sides} />
      {text("mark", 4, CONTACTS[kind] ?? COILS[kind] ?? "")}
      {text("name", -15, name)}
      {text("signal", 22, signalOf(element))}
    </>
  );
}

function countOf({ unit }: RungElement, value: number, preset: number): string {
  return unit === null ? `${value} / ${preset}` : `${significant(value * unit)} / ${significant(preset * unit)} s`;
}
