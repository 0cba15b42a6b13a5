// A panel's buttons. A press is a lease, which is renewed until the release or the loss of focus or link.

import { computed, effect, signal } from "@preact/signals";

import { onLoss, RENEW_EVERY } from "../machine/lease";
import { heard, request } from "../machine/link";
import { complain, dismissErrors, warn } from "../machine/messages";

/** The timer that renews each held button's lease, indexed by the button's pin. */
export const presses = signal<ReadonlyMap<string, number>>(new Map());

export function press(pin: string): void {
  if (presses.peek().has(pin)) return;
  const isOwn = () => presses.peek().get(pin) === timer;
  // Once a lease has run out, only a new press starts another.
  const renew = () =>
    void request({ bench: { keep_pressed: { pin } } }).then(({ why }) => {
      if (!why || !isOwn()) return;
      release(pin);
      warn(`The machine has let go of ${pin}, although it was still held. Let go, and press again.`);
    });
  const timer = setInterval(renew, RENEW_EVERY);
  presses.value = new Map(presses.peek()).set(pin, timer);
  dismissErrors();
  void request({ bench: { press: { pin } } }).then(({ why }) => {
    if (why && isOwn()) release(pin);
    if (why) complain(why);
  });
}

export function release(pin: string): void {
  if (!presses.peek().has(pin)) return;
  clearInterval(presses.peek().get(pin));
  presses.value = new Map([...presses.peek()].filter(([other]) => other !== pin));
  void request({ bench: { release: { pin } } });
}

function releaseAll(): void {
  presses.peek().forEach((_, pin) => release(pin));
}

const stops = computed(() => heard.value?.stops);

onLoss(releaseAll);
effect(() => void (stops.value !== undefined && releaseAll()));
