import { CircleAlert, CircleCheck, LoaderCircle, TriangleAlert } from "lucide-preact";
import type { ComponentChildren } from "preact";

import { problem } from "../api/problem";
import type { Axis, Diagnostic, Report } from "../api/types";
import { isInProgram, problemsOf } from "../code/problems";
import { report, toolNumbered } from "../machine/documents";
import { machine, program } from "../machine/state";
import {
  coordinate,
  feedRate,
  feedUnit,
  fixed,
  isRotary,
  movedAxes,
  on,
  readoutName,
  readoutScale,
} from "../machine/units";
import { clock, count } from "../machine/words";
import { Problem } from "../ui/Problem";
import { pickedLine } from "./picking";

/** The most problems that are listed. */
const LISTED = 100;

export function Verdict({ words }: { words?: boolean }) {
  const warnings = report.value?.problems.length ?? 0;
  const [Icon, tone, text] = (
    {
      none: [TriangleAlert, "warning", "Not checked"],
      checking: [LoaderCircle, "busy", "Checking"],
      failed: [CircleAlert, "danger", "Failed"],
      passed:
        warnings > 0
          ? ([TriangleAlert, "warning", count(warnings, "warning")] as const)
          : ([CircleCheck, "good", "Passed"] as const),
    } as const
  )[program.value.preflight];
  return (
    <span class={`verdict ${tone}`} title={text}>
      <Icon aria-hidden />
      {words && text}
    </span>
  );
}

export function ReportPanel() {
  const found = report.value;
  if (!found) return <div class="scroll report" />;
  const problems = problemsOf(found, LISTED);
  const unlisted = found.problems.length + found.overtravel.length - problems.length;
  return (
    <div class="scroll report">
      {problems.map((what, place) => (
        <Finding key={place} what={what} line={isInProgram(what, found) ? what.line : 0} />
      ))}
      {unlisted > 0 && <p class="muted">And {unlisted.toLocaleString("en")} more.</p>}
      {notesOf(found).map((note) => (
        <Problem key={note} what={problem(note)} kind="message" />
      ))}
      <dl class="facts">
        <Fact name="Time">{found.seconds !== null ? clock(found.seconds) : found.passed ? "Estimating…" : "—"}</Fact>
        <Fact name="Moves">{found.moves.toLocaleString("en")}</Fact>
        <Feeds found={found} />
      </dl>
      <Tools found={found} />
      <Extents found={found} />
    </div>
  );
}

function notesOf({ limits_checked, unknown_from, unknown_in, preview_cut_short }: Report): string[] {
  return [
    !limits_checked && "The soft limits will be checked once the machine is homed.",
    unknown_from !== null &&
      `From line ${unknown_from}${unknown_in === null ? "" : ` of ${unknown_in}`} the path depends on a probe or an input. What depends on the answer is checked as it runs.`,
    preview_cut_short && "The path is too long to be shown to its end.",
  ].filter((note) => note !== false);
}

function Finding({ what, line }: { what: Diagnostic; line: number }) {
  if (line === 0) return <Problem what={what} />;
  return (
    <button
      type="button"
      class="finding"
      title="Show the line"
      onClick={() => (pickedLine.value = { line, reveal: true })}
    >
      <Problem what={what} />
    </button>
  );
}

function Fact({ name, children }: { name: string; children: ComponentChildren }) {
  return (
    <div>
      <dt>{name}</dt>
      <dd>{children}</dd>
    </div>
  );
}

/** The report has one range for linear and rotary feeds, so with rotary cuts it cannot be converted to inches. */
function Feeds({ found: { feeds, cut_extents } }: { found: Report }) {
  if (!feeds) return null;
  const moved = cut_extents ? movedAxes(cut_extents.min, cut_extents.max) : [];
  const turns = moved.some(isRotary);
  const units = !turns ? feedUnit() : moved.every(isRotary) ? "°/min" : "mm/min or °/min";
  const shown = feeds.map((speed) => (turns ? fixed(speed * 60, 0) : feedRate(speed)));
  return <Fact name={`Feeds, ${units}`}>{[...new Set(shown)].join(" – ")}</Fact>;
}

function Tools({ found }: { found: Report }) {
  const used = found.tools.filter(({ tool, cutting_seconds }) => tool > 0 || cutting_seconds > 0);
  if (used.length === 0) return null;
  return (
    <table class="compact">
      <thead>
        <tr>
          <th>Tool</th>
          <th class="number">In cut</th>
          <th class="number">In all</th>
        </tr>
      </thead>
      <tbody>
        {used.map(({ tool, seconds, cutting_seconds }) => (
          <tr key={tool}>
            <td class="grow">
              <b>{tool ? `T${tool}` : "None"}</b> {toolNumbered(tool)?.comment}
            </td>
            <td class="number">{found.seconds === null ? "—" : clock(cutting_seconds)}</td>
            <td class="number">{found.seconds === null ? "—" : clock(seconds)}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function Extents({ found: { extents, overtravel } }: { found: Report }) {
  if (!extents) return null;
  const shown = (axis: Axis, value: number) => coordinate(axis, value * readoutScale(axis));
  return (
    <table class="compact">
      <thead>
        <tr>
          <th>Machine</th>
          <th class="number">From</th>
          <th class="number">To</th>
          <th class="number">Travel</th>
        </tr>
      </thead>
      <tbody>
        {machine.value.axes.map((axis) => (
          <tr key={axis} class={overtravel.some((violation) => violation.axis === axis) ? "danger" : ""}>
            <td>
              <b>{readoutName(axis)}</b>
            </td>
            <td class="number">{shown(axis, on(extents.min, axis))}</td>
            <td class="number">{shown(axis, on(extents.max, axis))}</td>
            <td class="number">{shown(axis, on(extents.max, axis) - on(extents.min, axis))}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
