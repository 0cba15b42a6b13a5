// Lists the moves of a run from a line, a recovery, a return or an outline, for the operator to confirm.

import { useSignal } from "@preact/signals";
import { Play } from "lucide-preact";
import { useLayoutEffect } from "preact/hooks";

import { problem } from "../api/problem";
import type { Approach, Axis, Leg, Pose, Route } from "../api/types";
import { whyNotLoadedText, whyNotRecoveredText } from "../code/unsaved";
import { toolNumbered } from "../machine/documents";
import { send } from "../machine/link";
import { parseNumber, parseWhole } from "../machine/numbers";
import { whyNot } from "../machine/rules";
import { machine, part, program, recovery } from "../machine/state";
import {
  feedRate,
  feedUnit,
  fixed,
  length,
  MM_IN,
  on,
  onlyTurns,
  readoutName,
  readoutPosition,
  readoutScale,
  rotaryFeed,
  toWork,
  unit,
  UNIT_NAMES,
  WORK_SYSTEMS,
} from "../machine/units";
import { Button } from "../ui/Button";
import { Field } from "../ui/Field";
import { Keypad } from "../ui/Keypad";
import { Progress } from "../ui/Page";
import { Problem } from "../ui/Problem";
import { cancelGuide, commandOf, type Guide, guide, prepare, recoveredInstead } from "./guide";

const progress = part((now) => Math.round(100 * now.program.progress) / 100);

function titleOf(route: Route): [title: string, verb: string] {
  if (route === "outline") return ["Go round the outline", "Go"];
  if (route === "return") return ["Return to the path", "Return and resume"];
  return [
    route === "recovery" ? `Recover ${recovery.value?.program ?? "the job"}` : `Run from line ${route.from_line.line}`,
    "Start",
  ];
}

export function GuidePanel({ shown }: { shown: Guide }) {
  const { route, approach, refusal, safeAxis = "z" } = shown;
  const [title, verb] = titleOf(route);
  const fromLine = typeof route === "object" ? route.from_line : undefined;
  const safe = approach?.safe?.[1] ?? shown.safeHeight;
  const scale = readoutScale(safeAxis);
  const asked = {
    line: String(fromLine?.line ?? ""),
    pass: String(fromLine?.pass ?? 1),
    safe: safe === undefined ? "" : length(safe * scale),
  };
  const typed = useSignal(asked);
  useLayoutEffect(() => void (typed.value = asked), Object.values(asked));
  const isEdited = JSON.stringify(typed.value) !== JSON.stringify(asked);
  const field = (name: keyof typeof asked) => ({
    value: typed.value[name],
    onInput: (text: string) => (typed.value = { ...typed.value, [name]: text }),
  });

  function prepareAgain(): void {
    try {
      const { line, pass, safe } = typed.value;
      const height =
        safe === asked.safe ? shown.safeHeight : (parseNumber(safe, "The safe height") * MM_IN[unit.value]) / scale;
      const place = fromLine && {
        line: parseWhole(line, "The line", 1, 2 ** 28),
        pass: parseWhole(pass, "The pass", 1, 2 ** 31),
      };
      void prepare(place ? { from_line: place } : route, height, safeAxis);
    } catch (error) {
      guide.value = { ...shown, approach: undefined, safeHeight: safe, refusal: problem((error as Error).message) };
    }
  }

  function confirm({ number }: Approach): void {
    guide.value = undefined;
    void send({ confirm: { approach: number } });
  }

  // Nothing can be saved in a pause, so a return is not held back.
  const unsaved =
    route === "return" ? undefined : (route === "recovery" ? whyNotRecoveredText : whyNotLoadedText).value;
  const blocked =
    approach || refusal
      ? (whyNot(approach && !isEdited ? "confirm" : commandOf(route)) ?? unsaved)
      : "The approach is being worked out";
  return (
    <section class="card guide" aria-label={title}>
      <h2>{title}</h2>
      <div class="scroll">
        <div class="fields" onKeyDown={({ key }) => key === "Enter" && prepareAgain()}>
          {fromLine && <Field label="Line" {...field("line")} />}
          {fromLine && <Field label="Pass" {...field("pass")} />}
          {safe !== undefined && (
            <Field label={`Safe machine ${readoutName(safeAxis)}`} unit={UNIT_NAMES[unit.value]} {...field("safe")} />
          )}
        </div>
        {recoveredInstead.value !== undefined && (
          <p class="muted" data-testid="other program">
            Start loads {recoveredInstead.value} in place of {program.value.name}. Until then, only the approach is
            drawn.
          </p>
        )}
        {refusal && <Problem what={refusal} />}
        {approach && <Steps approach={approach} route={route} />}
        {!approach && !refusal && <Progress label="Reading the program" part={progress.value} />}
      </div>
      <Keypad />
      <footer>
        <Button onClick={cancelGuide}>Cancel</Button>
        {approach && !isEdited ? (
          <Button look="go" icon={Play} blocked={blocked} onClick={() => confirm(approach)}>
            {verb}
          </Button>
        ) : (
          <Button look="primary" blocked={blocked} onClick={prepareAgain}>
            Work it out
          </Button>
        )}
      </footer>
    </section>
  );
}

function Steps({ approach, route }: { approach: Approach; route: Route }) {
  const { legs, notes, line, subroutine, modal } = approach;
  const state = [
    WORK_SYSTEMS[modal.work_system - 1],
    modal.tool ? `tool ${modal.tool}` : "no tool",
    `F${Number(modal.feed.toFixed(4))}`,
  ];
  return (
    <>
      {notes.map((note) => (
        <Problem key={note} what={problem(note)} kind="warning" />
      ))}
      <ol class="steps">
        {legs.map((leg, place) => {
          const [what, how] = describe(leg, place, approach);
          return (
            <li key={place}>
              <strong>{what}</strong> <span>{how}</span>
            </li>
          );
        })}
        {route !== "outline" && (
          <li>
            <strong>
              Go on at line {line}
              {subroutine !== null && ` of ${subroutine}`}
            </strong>
            <span>{state.join(", ")}</span>
          </li>
        )}
      </ol>
    </>
  );
}

function endOf(leg: Leg): Pose | undefined {
  if ("up" in leg) return leg.up.to;
  return "across" in leg ? leg.across.to : "down" in leg ? leg.down.to : undefined;
}

function describe(
  leg: Leg,
  place: number,
  { safe, modal, start, legs, retraced = 0 }: Approach,
): [what: string, how: string] {
  const from = legs.slice(0, place).map(endOf).findLast(Boolean) ?? start;
  const isRetraced = legs.slice(place + 1).filter(endOf).length < retraced;
  // Every axis that moves is shown, whatever the leg is for.
  const where = (pose: Pose, wanted: (axis: Axis) => boolean) => {
    const moves = (axis: Axis) => Math.abs(on(pose, axis) - on(from, axis)) > 1e-6;
    const work = toWork(pose, modal.offsets);
    const shown = (axis: Axis) => `${axis.toUpperCase()}${readoutPosition(axis, on(work, axis))}`;
    return machine.value.axes
      .filter((axis) => wanted(axis) || moves(axis))
      .map(shown)
      .join(" ");
  };
  const isSafe = (axis: Axis) => axis === safe?.[0];
  const at = (speed: number | null) =>
    speed === null
      ? "rapid"
      : onlyTurns(from, endOf(leg) ?? from)
        ? rotaryFeed(speed)
        : `${feedRate(speed)} ${feedUnit()}`;
  const [up, down] = machine.value.lathe || !safe ? ["Withdraw", "Feed in"] : ["Up to the safe height", "Down"];
  if ("up" in leg) return [up, `${where(leg.up.to, isSafe)}, rapid`];
  if ("across" in leg && isRetraced)
    return ["Back along the way out", `${where(leg.across.to, () => false)}, ${at(leg.across.speed)}`];
  if ("across" in leg) return ["Across", `${where(leg.across.to, (axis) => !isSafe(axis))}, ${at(leg.across.speed)}`];
  if ("down" in leg) return [down, `${where(leg.down.to, (axis) => !safe || isSafe(axis))}, ${at(leg.down.speed)}`];
  if ("change_tool" in leg) {
    const { tool } = leg.change_tool;
    return [tool ? `Change to tool ${tool}` : "Take the tool out", toolNumbered(tool)?.comment ?? ""];
  }
  if ("coolant" in leg)
    return [
      "Coolant",
      [leg.coolant.flood && "flood", leg.coolant.mist && "mist"].filter(Boolean).join(" and ") || "off",
    ];
  if ("other_spindle" in leg) {
    const { spindle, turning, rpm } = leg.other_spindle;
    return turning === "stopped"
      ? [`Stop spindle ${spindle}`, ""]
      : [`Spindle ${spindle} up to speed`, `${fixed(Math.abs(rpm), 0)} rpm, ${turning}`];
  }
  const { turning, rpm } = leg.spindle;
  return turning === "stopped"
    ? ["Stop the spindle", ""]
    : ["Spindle up to speed", `${fixed(Math.abs(rpm), 0)} rpm, ${turning}`];
}
