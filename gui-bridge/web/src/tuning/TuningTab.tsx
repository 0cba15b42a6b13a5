import { signal } from "@preact/signals";
import { Gauge, Settings2 } from "lucide-preact";
import { useMemo } from "preact/hooks";

import { significant } from "../hal/figures";
import { parseNumber } from "../machine/numbers";
import { whyNot } from "../machine/rules";
import { program, situation } from "../machine/state";
import { Plot } from "../scope/Plot";
import { extremes, fitted } from "../scope/scales";
import { whyNoScope } from "../scope/scope";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { Dialog, openDialog } from "../ui/Dialog";
import { Field } from "../ui/Field";
import { useForm } from "../ui/form";
import { Empty, Progress } from "../ui/Page";
import { Gains } from "./Gains";
import { type Loop, loops } from "./loops";
import { figuresOf, moverOf, moves, recording, runTrial, type Trial, trials } from "./trial";

/** Seconds in the longest test move. */
const LONGEST = 60;

const chosenName = signal("");

type Mover = NonNullable<ReturnType<typeof moverOf>>;

export function TuningTab() {
  const loop = loops.value.find(({ name }) => name === chosenName.value) ?? loops.value[0];
  if (!loop) {
    return (
      <Empty icon={Gauge} title="This machine has no pid loops">
        <p>A loop that a HAL file loads with loadrt pid is tuned here.</p>
      </Empty>
    );
  }
  const mover = moverOf(loop);
  const [last, before] = trials.value[loop.name] ?? [];
  return (
    <>
      <div class="toolbar">
        <Choice
          label="Loop"
          options={loops.value.map(({ name }) => [name, name] as const)}
          value={loop.name}
          onChange={(name) => (chosenName.value = name)}
        />
        <span class="spacer" />
        <Tests loop={loop} mover={mover} />
      </div>
      <Recording />
      <div class="tuning">
        <Gains key={loop.name} loop={loop} />
        {last ? (
          <Outcome last={last} before={before} unit={mover?.unit} />
        ) : (
          <Empty icon={Gauge} title={mover ? "Make a test move" : "Record the loop"}>
            {mover && (
              <p>
                Each press moves {mover.label} at {significant(mover.speed, 4)} {mover.unit}/s, and shows its following
                error.
                {!situation.value.homed && " The machine is not homed, so no soft limit will stop it."}
              </p>
            )}
          </Empty>
        )}
      </div>
    </>
  );
}

function Recording() {
  return <Progress part={recording.value ?? 0} label="Recording" />;
}

/** TASK would allow the jog in a pause, but there the tool may still be in the cut. */
function whyNoTestMove(): string | undefined {
  return program.value.state === "idle" ? undefined : "A program is paused";
}

function Tests({ loop, mover }: { loop: Loop; mover?: Mover }) {
  const isIdle = loop.thread ? undefined : `${loop.name} is in no thread`;
  const blocked = isIdle ?? (recording.value === undefined ? whyNoScope() : "A recording is under way");
  return (
    <div class="row">
      <Button look="small" title="Record without a move" blocked={blocked} onClick={() => void runTrial(loop)}>
        Record
      </Button>
      {mover &&
        ([-1, 1] as const).map((direction) => (
          <Button
            key={direction}
            look="primary small"
            blocked={blocked ?? whyNot("jog") ?? whyNoTestMove()}
            onClick={() => void runTrial(loop, direction)}
          >
            {`${mover.label} ${direction > 0 ? "+" : "−"}${significant(mover.distance)} ${mover.unit}`}
          </Button>
        ))}
      {mover && (
        <Button
          look="small"
          icon={Settings2}
          label="Test move"
          onClick={() => openDialog(<MoveDialog mover={mover} />)}
        />
      )}
    </div>
  );
}

function MoveDialog({ mover: { key, label, unit, top, ...move } }: { mover: Mover }) {
  const form = useForm();
  const fields = [
    form.text("Distance", significant(move.distance)),
    form.text("Speed", significant(move.speed, 4)),
  ] as const;
  function apply(): void {
    const [distance = 0, speed = 0] = fields.map(({ value, props }) => parseNumber(value, props.label));
    if (distance <= 0) throw new Error("Distance must be above 0");
    if (speed <= 0 || speed > 1.001 * top) throw new Error(`Speed must be above 0, and ${significant(top, 4)} at most`);
    if (distance / speed > LONGEST) throw new Error(`A test move may take ${LONGEST} s at most`);
    moves.value = { ...moves.value, [key]: { distance, speed } };
  }
  return (
    <Dialog title={`The test move of ${label}`} verb="Apply" onSubmit={apply}>
      <div class="fields">
        <Field {...fields[0].props} unit={unit} />
        <Field {...fields[1].props} unit={`${unit}/s`} />
      </div>
      <p class="muted">Nothing moves yet. Each press of a move's button then makes one.</p>
    </Dialog>
  );
}

/** A scale for the traces that has 0 on the middle line. */
function centred(...traces: number[][]) {
  const most = Math.max(...traces.flatMap(extremes).map(Math.abs));
  return fitted([-most, most]);
}

/** `unit` is none for a loop without a joint. */
function Outcome({ last, before, unit }: { last: Trial; before?: Trial; unit?: string }) {
  const { times, error, command, output } = last;
  const lines = useMemo(() => {
    const isAlike = before && before.times[1] === times[1];
    const former = isAlike ? times.map((_, sample) => before.error[sample] ?? NaN) : [];
    // The trial before may be far worse, and is then cut off.
    const scale = centred(error);
    return [
      ...(isAlike ? [{ name: "Before", values: former, colour: "--trace-faint", scale }] : []),
      { name: unit ? "Speed" : "Command", values: command, colour: "--trace-0", scale: centred(command) },
      { name: "Output", values: output, colour: "--trace-2", scale: centred(output) },
      { name: unit ? `Following error, ${unit}` : "Error", values: error, colour: "--trace-1", scale, bold: true },
    ];
  }, [last]);
  const [now, then] = [figuresOf(last), before && figuresOf(before)];
  const facts = [
    ["peak", "Peak"],
    ["rms", "RMS"],
    ["settled", "At the end"],
    ["ofLimit", "% of limit"],
    ["output", "Output"],
  ] as const;
  return (
    <div class="trial">
      <ul class="traces">
        {lines.toReversed().map(({ name, colour }) => (
          <li key={name}>
            <span class="dot" style={{ color: `var(${colour})` }} /> {name}
          </li>
        ))}
      </ul>
      <Plot times={times} lines={lines} measured={lines.at(-1)} span={[0, times.at(-1) ?? 1]}>
        {last.isCutShort && <span class="chip warning untriggered">The move took longer: try again</span>}
      </Plot>
      <dl class="facts">
        {facts.map(
          ([key, name]) =>
            now[key] !== undefined && (
              <div key={key}>
                <dt>{name}</dt>
                <dd data-testid={`trial ${key}`}>{significant(now[key], 3)}</dd>
                {then?.[key] !== undefined && <small>was {significant(then[key], 3)}</small>}
              </div>
            ),
        )}
      </dl>
    </div>
  );
}
