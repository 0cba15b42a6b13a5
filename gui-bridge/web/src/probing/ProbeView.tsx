import { signal, useSignalEffect } from "@preact/signals";
import { Crosshair } from "lucide-preact";

import { problem } from "../api/problem";
import { send } from "../machine/link";
import { whyNot } from "../machine/rules";
import { remembered } from "../machine/settings";
import { io, machine, modes } from "../machine/state";
import { feedUnit, length, showsDiameter, unit, UNIT_NAMES } from "../machine/units";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { Field } from "../ui/Field";
import { useForm } from "../ui/form";
import { Keypad, NUMBER_KEYS } from "../ui/Keypad";
import { Problem } from "../ui/Problem";
import { face, isTouching, kind, lacksModes, outcome, probe, sides, signOf, whyNoProbing } from "./session";
import { BoreSketch, CornerSketch, EdgeSketch, ToolSketch } from "./Sketch";

/** In millimetres and mm/min. */
const usual = remembered("probing", { tip: 0, reach: 20, depth: 5, setter: 0, fast: 300, slow: 30 });
const sets = signal(true);
const wasTested = signal(false);

const ADVICE = {
  edge: "Jog the probe to a little way off the face, and say which way it is to go.",
  corner:
    "Jog the probe to just above the part, nearer to both sides than it searches. It finds the top, then each side.",
  bore: "Jog the probe down into the bore, near its middle. It touches across X and Y, and stops on the centre.",
  tool: "Jog the tool to just above the setter, and give the work Z of the setter's top.",
};

const CORNERS = [
  ["-+", "Back left"],
  ["++", "Back right"],
  ["--", "Front left"],
  ["+-", "Front right"],
] as const;

export function ProbeView() {
  useSignalEffect(() => void (isTouching.value && (wasTested.value = true)));
  const isMill =
    !machine.value.lathe && ["x", "y", "z"].every((axis) => machine.value.axes.some((own) => own === axis));
  const kinds = [
    ["edge", "Edge"],
    ...(isMill
      ? ([
          ["corner", "Corner"],
          ["bore", "Bore"],
        ] as const)
      : []),
    ["tool", "Tool length"],
  ] as const;
  const choose = (chosen: typeof kind.value) =>
    outcome.value !== "running" && ([kind.value, outcome.value] = [chosen, undefined]);
  const [tone, lamp] = isTouching.value
    ? ["danger", "Touching"]
    : wasTested.value
      ? ["good", "Probe works"]
      : ["warning", "Tap the probe to test it"];
  return (
    <section class="card page probing" aria-label="Probe">
      <header class="tabbed">
        <Choice tabs label="Routine" options={kinds} value={kind.value} onChange={choose} />
        <span class={`chip live ${tone}`}>
          <i class="dot" /> {lamp}
        </span>
      </header>
      <Routine key={`${kind.value} ${unit.value}`} />
    </section>
  );
}

function Routine() {
  const form = useForm();
  const isTool = kind.value === "tool";
  const isDiameter = kind.value === "edge" && face.value[0] === "x" && showsDiameter("x");
  const tip = form.quantity("Probe diameter", Math.abs(modes.value?.tool_diameter ?? 0) || usual.value.tip, false);
  const reach = form.quantity("Search distance", usual.value.reach, false);
  const depth = form.quantity("Depth at the sides", usual.value.depth, false);
  const value = isTool
    ? form.quantity("Setter's top", usual.value.setter, false)
    : form.quantity(isDiameter ? "Diameter becomes" : "Edge becomes", 0, false);
  const [fast, slow] = [
    form.quantity("Search feed", usual.value.fast, false),
    form.quantity("Measuring feed", usual.value.slow, false),
  ];
  const isFromAbove = !machine.value.lathe && (isTool || (kind.value === "edge" && face.value === "z-"));
  const own = { edge: isFromAbove ? [value] : [tip, value], corner: [tip, depth], bore: [tip], tool: [value] }[
    kind.value
  ];

  function start(): void {
    try {
      // Only a lathe's tool can touch a side with its very tip.
      const needsTip = !isFromAbove && !machine.value.lathe;
      const unfit = [reach, depth, fast, slow, ...(needsTip ? [tip] : [])].find((field) => field.read() <= 0);
      if (unfit ?? tip.read() < 0) throw new Error(`${(unfit ?? tip).props.label} must be more than 0.`);
      const setter = isTool ? value.read() : usual.value.setter;
      usual.value = {
        tip: tip.read(),
        reach: reach.read(),
        depth: depth.read(),
        setter,
        fast: fast.read(),
        slow: slow.read(),
      };
      const setup = { ...usual.value, value: value.read() / (isDiameter ? 2 : 1), sets: sets.value };
      void probe(setup, { fast: fast.read() / 60, slow: slow.read() / 60 });
    } catch (error) {
      outcome.value = { failure: (error as Error).message };
    }
  }

  const target = isTool ? `Set tool ${io.value.tool || ""}` : `Set ${modes.value?.work_system ?? "zero"}`;
  return (
    <>
      <div class="scroll routine" inert={outcome.value === "running"}>
        <Picture />
        <div class="settings">
          <p>{ADVICE[kind.value]}</p>
          <Way />
          <div class="fields">
            {[...own, reach].map(({ props }) => (
              <Field key={props.label} {...props} />
            ))}
            {[fast, slow].map(({ props }) => (
              <Field key={props.label} {...props} unit={feedUnit()} />
            ))}
          </div>
          <Keypad keys={NUMBER_KEYS} />
        </div>
      </div>
      <Outcome />
      <footer>
        <Choice
          label="Result"
          options={[
            [true, target],
            [false, "Only measure"],
          ]}
          value={sets.value}
          onChange={(chosen) => (sets.value = chosen)}
        />
        <span class="spacer" />
        {lacksModes.value.length > 0 && (
          <Button
            blocked={whyNot("mdi")}
            onClick={() => void send({ mdi: { line: lacksModes.value.join(" ") } })}
          >
            Switch to {lacksModes.value.join(" ")}
          </Button>
        )}
        <Button look="go" icon={Crosshair} blocked={whyNoProbing()} onClick={start}>
          Start probing
        </Button>
      </footer>
    </>
  );
}

function Way() {
  if (kind.value === "corner")
    return (
      <Choice label="Corner" options={CORNERS} value={sides.value} onChange={(chosen) => (sides.value = chosen)} />
    );
  if (kind.value !== "edge") return null;
  const ways = machine.value.axes.flatMap((axis) =>
    "xy".includes(axis) ? (["-", "+"] as const).map((sign) => `${axis}${sign}` as const) : [],
  );
  const options = [...ways, "z-" as const].map((way) => [way, way.toUpperCase().replace("-", "−")] as const);
  return <Choice label="Direction" options={options} value={face.value} onChange={(chosen) => (face.value = chosen)} />;
}

function Picture() {
  if (kind.value === "corner") return <CornerSketch x={signOf(sides.value, 0)} y={signOf(sides.value, 1)} />;
  if (kind.value !== "edge") return kind.value === "bore" ? <BoreSketch /> : <ToolSketch />;
  const { lathe, back_tool } = machine.value;
  const [axis, sign] = [face.value[0], signOf(face.value, 1)];
  const isAcross = axis === (lathe ? "z" : "x");
  return (
    <EdgeSketch
      across={isAcross ? sign : 0}
      up={isAcross ? 0 : lathe && !back_tool ? -sign : sign}
      upright={!lathe && axis === "z"}
    />
  );
}

function Outcome() {
  const ended = outcome.value;
  if (ended === undefined) return null;
  if (ended === "running") return <div class="outcome busy">Probing. Stop or Esc ends it.</div>;
  if ("failure" in ended) {
    return (
      <div class="outcome danger" role="alert">
        <Problem what={problem(ended.failure)} />
      </div>
    );
  }
  return (
    <dl class="outcome good facts" data-testid="findings">
      {ended.findings.map(([name, value, axis]) => (
        <div key={name}>
          <dt>
            {name}
            {ended.wasSet && axis && ", was"}
          </dt>
          <dd>
            {length(axis && showsDiameter(axis) ? 2 * value : value)} <small>{UNIT_NAMES[unit.value]}</small>
          </dd>
        </div>
      ))}
      <div>
        <dt>Offset</dt>
        <dd>{ended.wasSet ? "Set" : "Unchanged"}</dd>
      </div>
    </dl>
  );
}
