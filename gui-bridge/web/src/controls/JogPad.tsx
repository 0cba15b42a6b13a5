import { ChevronDown, ChevronLeft, ChevronRight, ChevronUp, type LucideIcon } from "lucide-preact";
import { useEffect } from "preact/hooks";

import { homeAll, homeOne, isOnSwitch, overrideLimits, unhome } from "../machine/actions";
import {
  type Direction,
  holds,
  jogSpeed,
  type Mover,
  movers,
  press,
  release,
  releaseAll,
  selected,
  setJogSpeed,
  topSpeed,
  whyNoJog,
} from "../machine/jog";
import { holding } from "../machine/lease";
import { machine } from "../machine/state";
import { chooseStep, step, stepPlace, steps } from "../machine/steps";
import { feedRate, feedUnit, rotaryFeed, shortLength, showsDiameter, unit, UNIT_NAMES } from "../machine/units";
import { unmarked } from "../machine/words";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { Slider } from "../ui/Slider";
import { openTouchOff, whyNoTouchOff } from "./TouchOff";

/** The slider's position is the cube root of the speed, so that slow speeds can be set finely. */
const CURVE = 3;

export function JogPad() {
  useEffect(() => releaseAll, []);
  const { lathe, back_tool } = machine.value;
  const [x, y, z] = ["x", "y", "z"].map((letter) => movers.value.find(({ axis }) => axis === letter));
  const [across, away, lift] = lathe ? [z, x, y] : [x, y, z];
  const up = lathe && !back_tool ? -1 : 1;
  const others = movers.value.filter((mover) => ![x, y, z].includes(mover));
  return (
    <div class="pane jog">
      <div class="jog-top">
        <div class="jog-keys">
          {(across ?? away ?? lift) && (
            <div class={lift ? "pad" : "pad flat"}>
              <Key mover={away} direction={up} icon={ChevronUp} area="up" />
              <Key mover={across} direction={-1} icon={ChevronLeft} area="left" />
              <Key mover={across} direction={1} icon={ChevronRight} area="right" />
              <Key mover={away} direction={up === 1 ? -1 : 1} icon={ChevronDown} area="down" />
              <Key mover={lift} direction={1} icon={ChevronUp} area="raise" />
              <Key mover={lift} direction={-1} icon={ChevronDown} area="lower" />
            </div>
          )}
          {others.length > 0 && (
            <div class="pairs">
              {others.flatMap((mover) =>
                ([-1, 1] as const).map((way) => <Key key={mover.label + way} mover={mover} direction={way} />),
              )}
            </div>
          )}
        </div>
        <Homing />
      </div>
      <Steps />
      {movers.value.some(({ angular }) => !angular) && <Speed angular={false} />}
      {movers.value.some(({ angular }) => angular) && <Speed angular />}
    </div>
  );
}

/** Each button says how far a press moves each kind of axis that is on the pad. */
function Steps() {
  const has = (angular: boolean) => movers.value.some((mover) => mover.angular === angular);
  const options = steps.value.map(({ label, degrees }, place) => {
    const both = (
      <>
        {label} <small>{degrees}°</small>
      </>
    );
    return [place, !has(true) ? label : has(false) ? both : `${degrees}°`] as const;
  });
  const diameter = step.value && `${shortLength(2 * step.value.length)} ${UNIT_NAMES[unit.value]}`;
  return (
    <>
      <Choice
        label="Jog step"
        options={[[undefined, "Hold"], ...options]}
        value={stepPlace.value}
        onChange={chooseStep}
      />
      {movers.value.some(({ axis }) => axis && showsDiameter(axis)) && (
        <p class="muted step-note" data-testid="step note">
          X steps are on the radius{diameter && `: ${diameter} on the diameter`}
        </p>
      )}
    </>
  );
}

function Homing() {
  const mover = selected.value;
  return (
    <div class="jog-side">
      <Button blocked={whyNoTouchOff()} onClick={() => openTouchOff(mover?.axis)} title="End">
        Touch off {mover?.axis && mover.label}
      </Button>
      <Button action={homeOne} title="Home">
        Home {mover?.label}
      </Button>
      {isOnSwitch() ? (
        <Button look="primary" action={overrideLimits} title="L">
          Override limits
        </Button>
      ) : (
        <Button action={homeAll} title="Ctrl+Home">
          Home all
        </Button>
      )}
      <Button look="quiet" action={unhome}>
        Unhome {mover?.label}
      </Button>
    </div>
  );
}

function Speed({ angular }: { angular: boolean }) {
  const [speed, top] = [jogSpeed(angular), topSpeed(angular)];
  return (
    <Slider
      label={angular ? "Rotary" : "Speed"}
      value={(speed / (top || 1)) ** (1 / CURVE)}
      range={[0.1, 1, 0.01]}
      shown={angular ? rotaryFeed(speed) : `${feedRate(speed)} ${feedUnit()}`}
      onChange={(place) => setJogSpeed(angular, top * place ** CURVE)}
    />
  );
}

interface KeyProps {
  mover?: Mover;
  direction: Direction;
  icon?: LucideIcon;
  area?: string;
}

function Key({ mover, direction, icon: Icon, area }: KeyProps) {
  if (!mover) return null;
  const name = `${mover.label}${direction > 0 ? "+" : "−"}`;
  const blocked = whyNoJog();
  const isHeld = [...holds.value.values()].some(
    (hold) => hold.mover.label === mover.label && hold.direction === direction,
  );
  const letGo = ({ pointerId }: PointerEvent) => release(`pointer ${pointerId}`);
  return (
    <button
      type="button"
      class={`button jog-key ${area ?? ""} ${isHeld ? "held" : ""}`}
      style={{ gridArea: area }}
      tabIndex={-1}
      aria-label={`Jog ${name}`}
      aria-disabled={blocked !== undefined}
      title={unmarked(blocked)}
      {...holding(({ pointerId }) => press(`pointer ${pointerId}`, mover, direction), letGo)}
    >
      {Icon && <Icon aria-hidden />}
      <span>{name}</span>
    </button>
  );
}
