// What the pre-flight has found, written under the lines that it concerns.

import { StateEffect, StateField } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, WidgetType } from "@codemirror/view";

import { problem } from "../api/problem";
import type { Diagnostic, Report } from "../api/types";
import { coordinate } from "../machine/units";
import { sentence } from "../machine/words";

/** The most problems that are marked in the text. */
const MARKED = 500;

/** A report's problems in display order: errors, then moves past a limit, then warnings. */
export function problemsOf({ problems, overtravel, program }: Report, most: number): Diagnostic[] {
  const past = overtravel.slice(0, most).map(({ axis, reaches, limit, line, subroutine }) => ({
    ...problem(
      `${axis.toUpperCase()} would reach ${coordinate(axis, reaches)}, past its limit of ${coordinate(axis, limit)}`,
    ),
    file: subroutine ?? program,
    line,
  }));
  const of = (wanted: Diagnostic["severity"]) => problems.filter(({ severity }) => severity === wanted);
  return [...of("error"), ...past, ...of("warning")].slice(0, most);
}

export function isInProgram({ file, line }: Diagnostic, { program }: Report): boolean {
  return line > 0 && file === program;
}

class Note extends WidgetType {
  constructor(readonly what: Diagnostic) {
    super();
  }

  toDOM(): HTMLElement {
    const { severity, message, hint } = this.what;
    const textContent = sentence(hint ? `${message}: ${hint}` : message).replace(/`([^`]+)`/g, "“$1”");
    return Object.assign(document.createElement("div"), { className: `code-note ${severity}`, textContent });
  }
}

const replace = StateEffect.define<DecorationSet>();

/** The notes move with their lines as the text is edited. */
const notes = StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update: (old, { changes, effects }) => effects.find((effect) => effect.is(replace))?.value ?? old.map(changes),
  provide: (field) => EditorView.decorations.from(field),
});

export function showProblems(view: EditorView, report: Report | undefined): void {
  const { doc } = view.state;
  const found = report
    ? problemsOf(report, MARKED).filter((what) => isInProgram(what, report) && what.line <= doc.lines)
    : [];
  const ranges = found.flatMap((what) => {
    const { from, to } = doc.line(what.line);
    const start = Math.min(from + Math.max(what.column - 1, 0), Math.max(from, to - 1));
    const end = what.column > 0 ? start + (/^.\S*/.exec(doc.sliceString(start, to))?.[0].length ?? 0) : to;
    const underline = end > start ? [Decoration.mark({ class: `faulty ${what.severity}` }).range(start, end)] : [];
    return [...underline, Decoration.widget({ widget: new Note(what), block: true, side: 1 }).range(to)];
  });
  if (!view.state.field(notes, false)) view.dispatch({ effects: StateEffect.appendConfig.of(notes) });
  view.dispatch({ effects: replace.of(Decoration.set(ranges, true)) });
}
