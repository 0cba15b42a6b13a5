import { signal, useSignalEffect } from "@preact/signals";
import { Crosshair } from "lucide-preact";

import { problem } from "../api/problem";
import { whyNot } from "../machine/rules";
import { remembered } from "../machine/settings";
import { io, machine, modes } from "../machine/state";
import { feedUnit, showsDiameter, unit } from "../machine/units";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { Field } from "../ui/Field";
import { useForm } from "../ui/form";
import { Keypad } from "../ui/Keypad";
import { Outcome } from "./Outcome";
import {
  face,
  followRun,
  isRunning,
  isTouching,
  type Kind,
  kind,
  latestRun,
  parametersOf,
  refuse,
  setsOffset,
  sides,
  signOf,
  startProbing,
} from "./session";
import { BoreSketch, CornerSketch, EdgeSketch, ToolSketch } from "./Sketch";

/** The numbers of the last routine that this browser started, in millimetres and mm/min. */
const usual = remembered("probing", { tip: 0, reach: 20, depth: 5, setter: 0, fast: 300, slow: 30 });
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
  useSignalEffect(followRun);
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
  const choose = (chosen: Kind) => isRunning.value || (kind.value = chosen);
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
  const [editedForm, untouchedForm] = [useForm(), useForm()];
  const tableTip = Math.abs(modes.value?.tool_diameter ?? 0);
  const defaults = { ...usual.value, tip: tableTip || usual.value.tip, becomes: 0 };
  // While a routine runs, the form shows that routine's numbers, whichever screen started it.
  const running = isRunning.value ? latestRun.value?.routine : undefined;
  const [form, first] = running ? [untouchedForm, parametersOf(running, defaults)] : [editedForm, defaults];
  const isTool = kind.value === "tool";
  const isDiameter = kind.value === "edge" && face.value[0] === "x" && showsDiameter("x");
  const scale = isDiameter ? 2 : 1;
  const tip = form.quantity("Probe diameter", first.tip, false);
  const reach = form.quantity("Search distance", first.reach, false);
  const depth = form.quantity("Depth at the sides", first.depth, false);
  const setter = form.quantity("Setter's top", first.setter, false);
  const becomes = form.quantity(isDiameter ? "Diameter becomes" : "Edge becomes", scale * first.becomes, false);
  const fast = form.quantity("Search feed", first.fast, false);
  const slow = form.quantity("Measuring feed", first.slow, false);
  const isFromAbove = !machine.value.lathe && face.value === "z-";
  const own = { edge: isFromAbove ? [becomes] : [tip, becomes], corner: [tip, depth], bore: [tip], tool: [setter] }[
    kind.value
  ];

  /** TASK checks the ranges of the numbers. */
  function start(): void {
    try {
      usual.value = {
        tip: tip.read(),
        reach: reach.read(),
        depth: depth.read(),
        setter: setter.read(),
        fast: fast.read(),
        slow: slow.read(),
      };
      void startProbing({ ...usual.value, becomes: becomes.read() / scale });
    } catch (error) {
      refuse(problem((error as Error).message));
    }
  }

  const target = isTool ? `Set tool ${io.value.tool || ""}` : `Set ${modes.value?.work_system ?? "zero"}`;
  return (
    <>
      <div class="scroll routine" inert={isRunning.value}>
        <Picture />
        <div class="settings">
          <p>{ADVICE[kind.value]}</p>
          <Way />
          <div class="fields">
            {own.map(({ props }) => (
              <Field key={props.label} {...props} />
            ))}
            <Field {...reach.props} label={isDiameter ? "Search (radius)" : reach.props.label} />
            {[fast, slow].map(({ props }) => (
              <Field key={props.label} {...props} unit={feedUnit()} />
            ))}
          </div>
        </div>
      </div>
      <Outcome />
      <div class="routine-keys" inert={isRunning.value}>
        <Keypad place="fixed" />
      </div>
      <footer>
        <Choice
          label="Result"
          options={[
            [true, target],
            [false, "Only measure"],
          ]}
          value={setsOffset.value}
          onChange={(chosen) => isRunning.value || (setsOffset.value = chosen)}
        />
        <span class="spacer" />
        <Button look="go" icon={Crosshair} blocked={whyNot(isTool ? "probe_tool" : "probe")} onClick={start}>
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
  // A mill cannot probe a face from below.
  const alongZ = machine.value.lathe ? (["z-", "z+"] as const) : (["z-"] as const);
  const options = [...ways, ...alongZ].map((way) => [way, way.toUpperCase().replace("-", "−")] as const);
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
