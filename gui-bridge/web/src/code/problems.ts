// What the pre-flight has found, written under the lines that it concerns.

import { MapMode, StateEffect, StateField, type Text } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, WidgetType } from "@codemirror/view";

import { problem } from "../api/problem";
import type { Diagnostic, Report } from "../api/types";
import {
  AXES,
  coordinate,
  isRotary,
  on,
  readoutPosition,
  readoutScale,
  showsDiameter,
  unit,
  UNIT_NAMES,
} from "../machine/units";
import { piecesOf, sentence } from "../machine/words";

/** The most problems that are marked in the text. */
const MARKED = 500;

type Violation = Report["overtravel"][number];

const excessOf = ({ reaches, limit }: Violation) => Math.abs(reaches - limit);

/** The moves past a limit. The worst for each end of each axis come first, because they say how far to move the part. */
function worstFirst({ overtravel, extents, unknown_from }: Report, most: number): Violation[] {
  const worst = new Map<string, Violation>();
  for (const violation of overtravel) {
    const end = `${violation.axis} ${violation.reaches > violation.limit}`;
    if (excessOf(violation) > excessOf(worst.get(end) ?? { ...violation, reaches: violation.limit }))
      worst.set(end, violation);
  }
  const leading = [...worst.values()].sort((one, other) => AXES.indexOf(one.axis) - AXES.indexOf(other.axis));
  // A line in a loop is listed with its first pass only. The extents have the furthest pass, unless they are a guess.
  const furthest = leading.map((violation) => {
    if (!extents || unknown_from !== null) return violation;
    const { axis, reaches, limit } = violation;
    return {
      ...violation,
      reaches: reaches > limit ? Math.max(reaches, on(extents.max, axis)) : Math.min(reaches, on(extents.min, axis)),
    };
  });
  return [...furthest, ...overtravel.slice(0, most).filter((violation) => !leading.includes(violation))];
}

function describe(violation: Violation): string {
  const { axis, reaches, limit } = violation;
  const units = isRotary(axis) ? "°" : ` ${UNIT_NAMES[unit.value]}${showsDiameter(axis) ? " on the diameter" : ""}`;
  const [name, amount] = [axis.toUpperCase(), coordinate(axis, excessOf(violation) * readoutScale(axis)) + units];
  return `Overtravel of ${amount}: ${name} would reach ${readoutPosition(axis, reaches)}, past its limit of ${readoutPosition(axis, limit)}`;
}

/** A report's problems in display order: errors, then moves past a limit, then warnings. */
export function problemsOf(report: Report, most: number): Diagnostic[] {
  const { problems, program } = report;
  const past = worstFirst(report, most).map((violation) => ({
    ...problem(describe(violation)),
    file: violation.subroutine ?? program,
    line: violation.line,
  }));
  const of = (wanted: Diagnostic["severity"]) => problems.filter(({ severity }) => severity === wanted);
  return [...of("error"), ...past, ...of("warning")].slice(0, most);
}

export function isInProgram({ file, line }: Diagnostic, { program }: Report): boolean {
  return line > 0 && file === program;
}

/** The first line of the program that has an error. */
export function firstErrorLine(report: Report): number | undefined {
  const errors = problemsOf(report, MARKED).filter((what) => what.severity === "error" && isInProgram(what, report));
  return errors.length > 0 ? Math.min(...errors.map(({ line }) => line)) : undefined;
}

class Note extends WidgetType {
  constructor(readonly what: Diagnostic) {
    super();
  }

  toDOM(): HTMLElement {
    const { severity, message, hint } = this.what;
    const note = Object.assign(document.createElement("div"), { className: `code-note ${severity}` });
    const code = (textContent: string) => Object.assign(document.createElement("code"), { textContent });
    const pieces = piecesOf(sentence(hint ? `${message}: ${hint}` : message));
    note.append(...pieces.map((piece, place) => (place % 2 ? code(piece) : piece)));
    return note;
  }
}

/** A problem, and the position in the text at which its line begins. */
interface Anchored {
  at: number;
  note: Note;
}

interface Marks {
  notes: Anchored[];
  underlines: DecorationSet;
}

const replace = StateEffect.define<Marks>();

/** The marks move with their lines as the text is edited. A note goes when the start of its line is deleted. */
const marks = StateField.define<Marks>({
  create: () => ({ notes: [], underlines: Decoration.none }),
  update(old, { changes, effects }) {
    const given = effects.find((effect) => effect.is(replace))?.value;
    if (given || changes.empty) return given ?? old;
    const notes = old.notes.flatMap(({ at, note }) => {
      const moved = changes.mapPos(at, 1, MapMode.TrackAfter);
      return moved === null ? [] : [{ at: moved, note }];
    });
    return { notes, underlines: old.underlines.map(changes) };
  },
  provide: (field) => [
    EditorView.decorations.from(field, ({ underlines }) => underlines),
    EditorView.decorations.compute([field], (state) => placeNotes(state.doc, state.field(field).notes)),
  ],
});

/**
 * Each note is placed above the next line. If it were placed after its own line, it would own that line's break, and
 * CodeMirror would lose the break when it reads typed text back from the page.
 */
function placeNotes(doc: Text, notes: Anchored[]): DecorationSet {
  const ranges = notes.map(({ at, note }) => {
    const { to } = doc.lineAt(at);
    const isLast = to === doc.length;
    return Decoration.widget({ widget: note, block: true, side: isLast ? 1 : -1 }).range(isLast ? to : to + 1);
  });
  return Decoration.set(ranges, true);
}

export function showProblems(view: EditorView, report: Report | undefined): void {
  const { doc } = view.state;
  const found = report
    ? problemsOf(report, MARKED).filter((what) => isInProgram(what, report) && what.line <= doc.lines)
    : [];
  const underlines = found.flatMap((what) => {
    const { from, to } = doc.line(what.line);
    const start = Math.min(from + Math.max(what.column - 1, 0), Math.max(from, to - 1));
    const end = what.column > 0 ? start + (/^.\S*/.exec(doc.sliceString(start, to))?.[0].length ?? 0) : to;
    return end > start ? [Decoration.mark({ class: `faulty ${what.severity}` }).range(start, end)] : [];
  });
  const notes = found.map((what) => ({ at: doc.line(what.line).from, note: new Note(what) }));
  if (!view.state.field(marks, false)) view.dispatch({ effects: StateEffect.appendConfig.of(marks) });
  view.dispatch({ effects: replace.of({ notes, underlines: Decoration.set(underlines, true) }) });
}
