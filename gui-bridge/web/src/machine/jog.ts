// Jogging. A continuous jog is a lease, which is renewed until the release or the loss of focus or link.

import { computed, signal } from "@preact/signals";

import type { Axis, JogTarget } from "../api/types";
import { LEASE, onLoss, RENEW_EVERY } from "./lease";
import { request, send } from "./link";
import { complain, dismissErrors, hint, warn } from "./messages";
import { whyNot } from "./rules";
import { remembered } from "./settings";
import { joints, machine, situation } from "./state";
import { step } from "./steps";
import { isRotary } from "./units";

export type Direction = 1 | -1;

/** An axis, or a joint where the machine is moved by joints. */
export interface Mover {
  label: string;
  target: JogTarget;
  axis?: Axis;
  angular: boolean;
  /** The numbers of the joints that move with it. A gantry's axis has two. */
  joints: number[];
}

export const showsJoints = signal(false);

/** Until they are homed, kinematics that are not Cartesian have no axes to show or to jog. */
export const needsJoints = computed(() => !situation.value.cartesian && !situation.value.homed);
export const usesJoints = computed(() => needsJoints.value || showsJoints.value);

export const movers = computed((): Mover[] => {
  if (usesJoints.value) {
    return joints.value.map(({ angular }, joint) => ({
      label: `J${joint}`,
      target: { joint },
      angular,
      joints: [joint],
    }));
  }
  return machine.value.axes.map((axis) => ({
    label: axis.toUpperCase(),
    target: { axis },
    axis,
    angular: isRotary(axis),
    joints: joints.value.flatMap((joint, number) =>
      joint.axis === axis || !situation.value.cartesian ? [number] : [],
    ),
  }));
});

export const selectedLabel = signal("");
export const selected = computed(
  () => movers.value.find(({ label }) => label === selectedLabel.value) ?? movers.value[0],
);

/** The jog speeds that the operator has chosen. 0 stands for the machine's default speed. */
const chosen = { linear: remembered("jog speed", 0), angular: remembered("angular jog speed", 0) };

export function topSpeed(angular: boolean): number {
  return angular ? machine.value.max_angular_jog_speed : machine.value.max_jog_speed;
}

export function jogSpeed(angular: boolean): number {
  const usual = angular ? machine.value.angular_jog_speed : machine.value.jog_speed;
  return Math.min(chosen[angular ? "angular" : "linear"].value || usual, topSpeed(angular));
}

export function setJogSpeed(angular: boolean, speed: number): void {
  const top = topSpeed(angular);
  chosen[angular ? "angular" : "linear"].value = Math.min(Math.max(speed, top / 1000), top);
}

export function whyNoJog(): string | undefined {
  return whyNot("jog");
}

interface Hold {
  mover: Mover;
  direction: Direction;
  timer: number;
  /** When the lease was last renewed, and the longest wait between two renewals, in milliseconds. */
  renewed: number;
  longestGap: number;
}

/** The continuous jogs that are under way, indexed by the key or the pointer that holds each. */
export const holds = signal<ReadonlyMap<string, Hold>>(new Map());

export function press(hand: string, mover: Mover, direction: Direction, fast = false): void {
  const why = whyNoJog();
  if (why) return hint(why);
  selectedLabel.value = mover.label;
  const { target, angular } = mover;
  const speed = fast ? topSpeed(angular) : jogSpeed(angular);
  if (step.value) {
    const distance = angular ? step.value.degrees : step.value.length;
    return void send({ jog: { target, velocity: speed, distance: direction * distance } });
  }
  holds.value.forEach((hold, other) => (other === hand || hold.mover.label === mover.label) && release(other));
  const timer = setInterval(() => renew(hand), RENEW_EVERY);
  const hold = { mover, direction, timer, renewed: performance.now(), longestGap: 0 };
  holds.value = new Map(holds.value).set(hand, hold);
  dismissErrors();
  void request({ jog: { target, velocity: direction * speed } }).then((result) => {
    const isHeld = holds.value.get(hand) === hold;
    if (isHeld) release(hand);
    if (result.why && !result.cancelled) complain(result.why);
    if (result.why || !isHeld) return;
    // A renewal that was only a little late may still have missed the lease on its way.
    if (Math.max(hold.longestGap, performance.now() - hold.renewed) > LEASE - RENEW_EVERY) tellOfStall(mover);
    else hint(`The jog of ${mover.label} has ended: it is at a limit, or the link was slow`);
  });
}

/**
 * A stalled page cannot see a release, so its lease must run out, and only a new press may start the jog again. The
 * operator is told, because the key is still down.
 */
function renew(hand: string): void {
  const hold = holds.peek().get(hand);
  if (!hold) return;
  const now = performance.now();
  [hold.longestGap, hold.renewed] = [Math.max(hold.longestGap, now - hold.renewed), now];
  if (hold.longestGap <= LEASE) return void request({ keep_jogging: { target: hold.mover.target } });
  release(hand);
  tellOfStall(hold.mover);
}

function tellOfStall({ label }: Mover): void {
  warn(`The jog of ${label} has stopped, because the screen was busy for a moment. Let go, and press again.`);
}

export function release(hand: string): void {
  const hold = holds.peek().get(hand);
  if (!hold) return;
  clearInterval(hold.timer);
  holds.value = new Map([...holds.peek()].filter(([other]) => other !== hand));
  void request({ stop_jog: { target: hold.mover.target } });
}

export function releaseAll(): void {
  holds.peek().forEach((_, hand) => release(hand));
}

onLoss(releaseAll);
