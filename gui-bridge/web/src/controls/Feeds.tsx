import { CloudDrizzle, Disc, Droplet, Droplets, Minus, Plus, RotateCcw, RotateCw } from "lucide-preact";

import type { Command } from "../api/types";
import { changeSpindleSpeed, setBrake, stopSpindle, toggle, turn } from "../machine/actions";
import { send } from "../machine/link";
import { whyNot } from "../machine/rules";
import { io, machine, overrides, spindle, wired } from "../machine/state";
import { feedRate, feedUnit } from "../machine/units";
import { Button } from "../ui/Button";
import { Slider } from "../ui/Slider";

const OUTPUTS = [
  ["flood", "Flood", Droplets],
  ["mist", "Mist", CloudDrizzle],
  ["lube", "Lube", Droplet],
] as const;

/** The controls for overrides, spindle and coolant, as far as the machine has them. */
export function Feeds() {
  const { max_feed_override, min_spindle_override, max_spindle_override } = machine.value;
  const outputs = OUTPUTS.filter(([name]) => wired.value[name] || (name !== "lube" && io.value[name]));
  return (
    <div class="pane feeds">
      <div>
        <Override label="Feed" value={overrides.value.feed} range={[0, max_feed_override]} command="feed_override" />
        <Override label="Rapid" value={overrides.value.rapid} range={[0, 1]} command="rapid_override" />
        {wired.value.spindle_speed && max_spindle_override > min_spindle_override && (
          <Override
            label="Spindle"
            value={overrides.value.spindle}
            range={[min_spindle_override, max_spindle_override]}
            command="spindle_override"
          />
        )}
        <TopSpeed />
      </div>
      {wired.value.spindle && <Spindle />}
      {(outputs.length > 0 || wired.value.brake) && (
        <div class="row even">
          {outputs.map(([name, label, icon]) => (
            <Button key={name} icon={icon} pressed={io.value[name]} action={toggle(name)}>
              {label}
            </Button>
          ))}
          {wired.value.brake && (
            <Button icon={Disc} pressed={spindle.value.brake} action={setBrake(!spindle.value.brake)}>
              Brake
            </Button>
          )}
        </div>
      )}
    </div>
  );
}

interface OverrideProps {
  label: string;
  value: number;
  range: [number, number];
  command: `${"feed" | "rapid" | "spindle"}_override`;
}

function Override({ label, value, range, command }: OverrideProps) {
  return (
    <Slider
      label={label}
      value={value}
      range={[...range, 0.01]}
      shown={`${(value * 100).toFixed(0)} %`}
      usual={1}
      blocked={whyNot(command)}
      onChange={(factor) => void send({ [command]: { factor } } as Command)}
    />
  );
}

/** The slider that limits the speed of every move. At its right end, there is no limit. */
function TopSpeed() {
  const [cap, top] = [overrides.value.max_speed, machine.value.max_jog_speed];
  return (
    <Slider
      label="Limit"
      value={cap === null ? 1 : Math.min(Math.sqrt(cap / top), 0.999)}
      range={[0.02, 1, 0.01]}
      shown={cap === null ? "none" : `${feedRate(cap)} ${feedUnit()}`}
      usual={1}
      blocked={whyNot("max_speed")}
      onChange={(place) => void send({ max_speed: { speed: place < 1 ? top * place ** 2 : null } })}
    />
  );
}

function Spindle() {
  const { turning } = spindle.value;
  return (
    <div class="row even" role="group" aria-label="Spindle">
      {wired.value.spindle_reverse && (
        <Button
          icon={RotateCcw}
          label="Spindle reverse"
          title="F10"
          pressed={turning === "anticlockwise"}
          action={turn("anticlockwise")}
        >
          Rev
        </Button>
      )}
      <Button label="Spindle off" action={stopSpindle}>
        Off
      </Button>
      <Button
        icon={RotateCw}
        label="Spindle forward"
        title="F9"
        pressed={turning === "clockwise"}
        action={turn("clockwise")}
      >
        Fwd
      </Button>
      {wired.value.spindle_speed && (
        <>
          <Button icon={Minus} label="Spindle slower" action={changeSpindleSpeed(-1)} />
          <Button icon={Plus} label="Spindle faster" action={changeSpindleSpeed(1)} />
        </>
      )}
    </div>
  );
}
