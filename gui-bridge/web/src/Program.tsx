import { useRef, useState } from "preact/hooks";

import { Button, blocker } from "./Button";
import type { Link } from "./link";
import type { Override, Status } from "./protocol";

const WAITS = { dwell: "dwelling", spindle: "waiting for the spindle", tool_change: "changing the tool", input: "waiting for an input", program: "running an M-code's program" };

export function Program({ status, link }: { status: Status; link: Link }) {
  const picker = useRef<HTMLInputElement>(null);
  const { program, overrides, machine } = status;
  const unloaded = program.name === null ? "Open a program first" : undefined;
  const load = (input: HTMLInputElement): void => {
    const file = input.files?.[0];
    if (file) void link.load(file).then(() => (input.value = ""));
  };
  return (
    <section class="program" aria-label="Program">
      <div class="title">
        <h2 data-testid="program">{program.name ?? "No program"}</h2>
        <input ref={picker} type="file" hidden onChange={(event) => load(event.currentTarget)} />
        <Button blocked={status.activity === "idle" ? undefined : "The machine is busy"} onClick={() => picker.current?.click()}>Open…</Button>
      </div>
      <progress value={program.progress} max={1} />
      <p class="quiet" data-testid="line">
        {program.state === "idle" ? "Not running" : `Line ${program.line}`}
        {status.waiting && `, ${WAITS[status.waiting]}`}
      </p>
      <div class="buttons">
        <Button kind="primary" blocked={blocker(status, "homed", ["idle"]) ?? unloaded} onClick={() => link.send("run")}>Run</Button>
        <Button blocked={blocker(status, "on", ["running", "mdi"])} onClick={() => link.send("pause")}>Pause</Button>
        <Button blocked={blocker(status, "on", ["paused"])} onClick={() => link.send("resume")}>Resume</Button>
        <Button blocked={blocker(status, "homed", ["idle", "paused"]) ?? unloaded} onClick={() => link.send("step")}>Step</Button>
        <Button kind="danger" onClick={() => link.send("abort")}>Abort</Button>
      </div>
      <Slider link={link} label="Feed" command="feed_override" value={overrides.feed} range={[0, machine.max_feed_override]} />
      <Slider link={link} label="Rapid" command="rapid_override" value={overrides.rapid} range={[0, 1]} />
      <Slider link={link} label="Spindle" command="spindle_override" value={overrides.spindle} range={[machine.min_spindle_override, machine.max_spindle_override]} />
    </section>
  );
}

interface SliderProps {
  link: Link;
  label: string;
  command: Override;
  value: number;
  range: [number, number];
}

function Slider({ link, label, command, value, range: [min, max] }: SliderProps) {
  // While it is dragged, the knob follows the hand and the number follows the machine.
  const [dragged, setDragged] = useState<number>();
  const drag = (factor: number): void => {
    setDragged(factor);
    link.send({ [command]: { factor } });
  };
  return (
    <label class="slider">
      <span>{label}</span>
      <input type="range" min={min} max={max} step={0.05} value={dragged ?? value} onInput={(event) => drag(event.currentTarget.valueAsNumber)} onChange={() => setDragged(undefined)} />
      <output>{(value * 100).toFixed(0)} %</output>
    </label>
  );
}
