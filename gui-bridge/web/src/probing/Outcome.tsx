// The progress of a probing routine, and then its results or the reason that it has none.

import { problem } from "../api/problem";
import type { Diagnostic } from "../api/types";
import { situation } from "../machine/state";
import { length, readoutName, readoutScale, unit, UNIT_NAMES } from "../machine/units";
import { Progress } from "../ui/Page";
import { Problem } from "../ui/Problem";
import { kindOf, onlyMeasures, outcome, type ProbingRun } from "./session";

const FEATURES = { edge: "Edge", corner: "Corner", bore: "Centre", tool: "Tool" };
const LENGTHS: Record<string, string | undefined> = { diameter: "Diameter", length: "Tool length" };

export function Outcome() {
  const { run, refusal } = outcome.value;
  if (refusal) return <Failure what={refusal} />;
  if (!run) return null;
  if (run.running) return <Running run={run} />;
  if (run.stopped) return <Failure what={problem("Probing was stopped. Nothing has been set.")} />;
  return run.problem ? <Failure what={run.problem} /> : <Results run={run} />;
}

function Running({ run: { doing, progress } }: { run: ProbingRun }) {
  const text =
    situation.value.activity === "paused"
      ? "Probing is paused. Resume continues it, and Stop ends it."
      : `Probing${doing && `: ${doing}`}. Stop or Esc ends it.`;
  return (
    <div class="outcome running busy live" data-testid="probing">
      <p>{text}</p>
      <Progress label="Probing" part={progress} />
    </div>
  );
}

function Failure({ what }: { what: Diagnostic }) {
  return (
    <div class="outcome danger" role="alert" data-testid="probing failure">
      <Problem what={what} />
    </div>
  );
}

function Results({ run: { routine, results } }: { run: ProbingRun }) {
  const wasSet = !onlyMeasures(routine);
  // A position is in the work coordinates from before the routine set the origin.
  const labelOf = (name: string) =>
    LENGTHS[name] ??
    `${FEATURES[kindOf(routine)]}, ${name === "x" ? readoutName(name) : name.toUpperCase()}${wasSet ? ", was" : ""}`;
  return (
    <dl class="outcome good facts" data-testid="findings">
      {results.map(({ name, value }) => (
        <div key={name}>
          <dt>{labelOf(name)}</dt>
          <dd>
            {length(name === "x" ? value * readoutScale(name) : value)} <small>{UNIT_NAMES[unit.value]}</small>
          </dd>
        </div>
      ))}
      <div>
        <dt>Offset</dt>
        <dd>{wasSet ? "Set" : "Unchanged"}</dd>
      </div>
    </dl>
  );
}
