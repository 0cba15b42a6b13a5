// The keys, which are those of AXIS, and the list of them that the operator can read.

import { Gamepad2, Keyboard } from "lucide-preact";

import { focusMdi } from "../controls/Mdi";
import { actual, frame } from "../controls/Readout";
import { openTouchOff } from "../controls/TouchOff";
import * as actions from "../machine/actions";
import { jogSpeed, movers, selected, selectedLabel, setJogSpeed, showsJoints } from "../machine/jog";
import { reload } from "../machine/loading";
import { whyNot } from "../machine/rules";
import { machine, situation, wired } from "../machine/state";
import { chooseStep, stepPlace, steps } from "../machine/steps";
import { switchUnit } from "../machine/units";
import { nextPreset } from "../preview/presets";
import { clearTrail } from "../preview/trail";
import { Button } from "../ui/Button";
import { Dialog, openDialog } from "../ui/Dialog";
import { switchKeypad, usesKeypad } from "../ui/Keypad";
import { controlTab, goTo, usesGamepad } from "./navigation";

interface Binding {
  /** The names of the keys, as `nameOf` gives them. */
  keys: string[];
  /** The text in the list of keys, if it differs from the keys' names. */
  shown?: string;
  does: string;
  /** Gives the action for a key. Its argument is the key's index in `keys`. */
  action: (key: number) => actions.Action | undefined;
  /** The key also works in a field, in a dialog and in every view. */
  anywhere?: boolean;
}

/** After F1 has caused an e-stop, it does not reset for this many milliseconds: a startled user presses twice. */
const STARTLED = 1500;
let lastEstop = -Infinity;

function estopOrReset(): actions.Action {
  if (situation.value.state === "estop" && performance.now() - lastEstop > STARTLED) return actions.reset;
  lastEstop = performance.now();
  return actions.estop;
}

function doing(act: (key: number) => void): Binding["action"] {
  return (key) => ({ blocked: () => undefined, act: () => act(key) });
}

function stepIncrement(by: number): void {
  const count = steps.value.length + 1;
  const place = ((stepPlace.value ?? -1) + 1 + by + count) % count;
  chooseStep(place === 0 ? undefined : place - 1);
}

function select(place: number): void {
  const mover = movers.value.find(({ axis }) => axis === "xyza"[place]);
  if (mover) selectedLabel.value = mover.label;
}

const DIGITS = [..."`1234567890"];

export const BINDINGS: Binding[] = [
  { keys: ["F1"], does: "E-stop, or reset it", action: estopOrReset, anywhere: true },
  { keys: ["F2"], does: "Power", action: actions.power, anywhere: true },
  { keys: ["Escape"], shown: "Esc", does: "Stop", action: () => actions.abort, anywhere: true },
  { keys: ["F3"], does: "Jog controls", action: doing(() => (controlTab.value = "jog")), anywhere: true },
  { keys: ["F5"], does: "MDI", action: doing(focusMdi), anywhere: true },
  { keys: ["R"], does: "Run", action: () => actions.run },
  { keys: ["P"], does: "Pause", action: () => actions.pause },
  { keys: ["S"], does: "Resume", action: () => actions.resume },
  { keys: ["T"], does: "Step", action: () => actions.step },
  { keys: ["O"], does: "Open a program", action: doing(() => goTo("programs")) },
  { keys: ["Ctrl+R"], does: "Load the program again", action: () => ({ blocked: () => whyNot("open"), act: reload }) },
  { keys: DIGITS, shown: "` 1…9 0", does: "Feed 0, 10…90, 100 %", action: (key) => actions.overrideFeed(key / 10) },
  { keys: [..."XYZA"], does: "Select an axis", action: doing(select) },
  { keys: ["I", "Shift+I"], does: "Next, previous step", action: doing((key) => stepIncrement(key ? -1 : 1)) },
  { keys: ["C"], does: "Jog while held", action: doing(() => chooseStep(undefined)) },
  {
    keys: [",", "."],
    does: "Jog slower, faster",
    action: doing((key) => {
      const angular = selected.value?.angular ?? false;
      setJogSpeed(angular, jogSpeed(angular) * (key ? 1.25 : 0.8));
    }),
  },
  { keys: ["Home"], does: "Home the selected axis", action: () => actions.homeOne },
  { keys: ["Ctrl+Home"], does: "Home all", action: () => actions.homeAll },
  {
    keys: ["End", "Ctrl+End"],
    does: "Touch off the work, the tool",
    action: doing((key) => openTouchOff(selected.value?.axis, key === 1)),
  },
  { keys: ["L"], does: "Override limits", action: () => actions.overrideLimits },
  { keys: ["F7"], does: "Mist", action: () => (wired.value.mist ? actions.toggle("mist") : undefined) },
  { keys: ["F8"], does: "Flood", action: () => (wired.value.flood ? actions.toggle("flood") : undefined) },
  {
    keys: ["F9"],
    does: "Spindle forward",
    action: () => (wired.value.spindle ? actions.turn("clockwise") : undefined),
  },
  {
    keys: ["F10"],
    does: "Spindle reverse",
    action: () => (wired.value.spindle_reverse ? actions.turn("anticlockwise") : undefined),
  },
  {
    keys: ["F11", "F12"],
    does: "Spindle slower, faster",
    action: (key) => (wired.value.spindle_speed ? actions.changeSpindleSpeed(key ? 1 : -1) : undefined),
  },
  {
    keys: ["B", "Shift+B"],
    does: "Brake off, on",
    action: (key) => (wired.value.brake ? actions.setBrake(key === 1) : undefined),
  },
  {
    keys: ["#"],
    does: "Work or machine",
    action: doing(() => (frame.value = frame.value === "work" ? "machine" : "work")),
  },
  { keys: ["@"], does: "Commanded or actual", action: doing(() => (actual.value = !actual.value)) },
  { keys: ["$"], does: "Axes or joints", action: doing(() => (showsJoints.value = !showsJoints.value)) },
  { keys: ["!"], does: "Millimetres or inches", action: doing(switchUnit) },
  { keys: ["V"], does: "Next view of the path", action: doing(nextPreset) },
  { keys: ["Ctrl+K"], does: "Clear the trail", action: doing(clearTrail) },
  { keys: ["?"], does: "This list", action: doing(showKeys) },
];

export function showKeys(): void {
  openDialog(<Keys />);
}

function Keys() {
  const jogs = machine.value.lathe
    ? [
        ["← →", "Jog Z"],
        ["↑ ↓", "Jog X"],
      ]
    : [
        ["← →", "Jog X"],
        ["↓ ↑", "Jog Y"],
        ["PgDn PgUp", "Jog Z"],
        ["[ ]", "Jog the fourth axis"],
      ];
  const rows = [
    ...jogs,
    ["- =", "Jog the selected axis"],
    ["Shift", "Jog at full speed"],
    ...BINDINGS.filter(({ keys, action }) => keys[0] === "F1" || action(0)).map(({ keys, shown, does }) => [
      shown ?? keys.join(" "),
      does,
    ]),
  ];
  const devices = (
    <>
      <Button icon={Keyboard} pressed={usesKeypad.value} onClick={switchKeypad}>
        On-screen keys
      </Button>
      <Button icon={Gamepad2} pressed={usesGamepad.value} onClick={() => (usesGamepad.value = !usesGamepad.value)}>
        Use a gamepad
      </Button>
    </>
  );
  return (
    <Dialog title="Keys" wide extra={devices}>
      <p class="muted">
        Keys jog while the Jog controls are shown, in the Job, Probe and Offsets views, and never in a field. With a
        gamepad, hold a shoulder button: the cross and the top and bottom buttons jog, and the right one stops.
      </p>
      <dl class="key-list">
        {rows.map(([keys = "", does]) => (
          <div key={keys}>
            <dt>{does}</dt>
            <dd>
              {keys.split(" ").map((key) => (
                <kbd key={key}>{key}</kbd>
              ))}
            </dd>
          </div>
        ))}
      </dl>
    </Dialog>
  );
}
