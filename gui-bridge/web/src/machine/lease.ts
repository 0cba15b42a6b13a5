// What held jogs and held buttons have in common.

import { effect } from "@preact/signals";

import { health } from "./link";

/** Milliseconds for which MOTION keeps a jog or a press that is not renewed. */
export const LEASE = 200;

/** Milliseconds between renewals. */
export const RENEW_EVERY = LEASE / 4;

/** Calls `letGo` when the page may miss a release, or may be unable to renew a lease. */
export function onLoss(letGo: () => void): void {
  for (const loss of ["blur", "pagehide", "contextmenu"]) addEventListener(loss, letGo);
  document.addEventListener("visibilitychange", letGo);
  effect(() => void (health.value !== "live" && letGo()));
}

/** The event handlers for a button that acts while a pointer holds it. */
export function holding(press: (event: PointerEvent) => void, letGo: (event: PointerEvent) => void) {
  return {
    onPointerDown: (event: PointerEvent) => {
      if (event.button !== 0) return;
      // With the capture, this button gets the release even if the pointer has left it.
      (event.currentTarget as Element).setPointerCapture(event.pointerId);
      press(event);
    },
    onPointerUp: letGo,
    onPointerCancel: letGo,
    onLostPointerCapture: letGo,
    // A long touch must not open a menu, which would end the hold.
    onContextMenu: (event: Event) => {
      event.preventDefault();
      event.stopPropagation();
    },
  };
}
