// The approach into a program that TASK is planning, or that waits for the operator's confirmation.

import { computed, effect, signal } from "@preact/signals";

import type { Approach, Diagnostic, Route } from "../api/types";
import { heard, request } from "../machine/link";
import { dismissErrors } from "../machine/messages";
import type { CommandName } from "../machine/rules";
import { goTo } from "../shell/navigation";

export interface Guide {
  route: Route;
  /** The safe height as a machine coordinate, if the operator has chosen one. */
  safeHeight?: number;
  /** While both `approach` and `refusal` are undefined, TASK is still planning. */
  approach?: Approach;
  refusal?: Diagnostic;
}

export const guide = signal<Guide>();

// A job that is started from elsewhere leaves nothing to confirm.
effect(() => void (heard.value?.program.state === "running" && (guide.value = undefined)));

/** The name of the program whose recovery is shown, if another program is loaded. */
export const recoveredInstead = computed(() => {
  if (guide.value?.route !== "recovery") return undefined;
  const name = guide.value.approach?.program ?? heard.value?.recovery?.program;
  const loaded = heard.value?.program.name ?? null;
  return loaded === null || loaded === name ? undefined : name;
});

/** The name under which TASK's permissions list the preparation of this route. */
export function commandOf(route: Route): CommandName {
  return typeof route === "object" ? "run_from_line" : route === "recovery" ? "recover" : route;
}

/** Asks TASK for the approach, and shows it. Nothing moves. */
export async function prepare(route: Route, safeHeight?: number): Promise<void> {
  const asked = (guide.value = { route, safeHeight });
  dismissErrors();
  goTo("job");
  const result = await request({ prepare: { route, safe_height: safeHeight } });
  if (guide.value !== asked) return;
  if (result.why) guide.value = { ...asked, refusal: result.why };
  else if (typeof result.reply === "object" && "approach" in result.reply)
    guide.value = { ...asked, approach: result.reply.approach };
}
