// The manual controls. On a small panel they are tabs; on a tall one the overrides are always shown.

import { useComputed, useSignalEffect } from "@preact/signals";

import { user } from "../machine/link";
import { machine, program, wired } from "../machine/state";
import { Macros } from "../macros/Macros";
import { controlTab } from "../shell/navigation";
import { Choice } from "../ui/Choice";
import { matches } from "../ui/media";
import { Feeds } from "./Feeds";
import { JogPad } from "./JogPad";
import { Mdi } from "./Mdi";

const PANES = { jog: JogPad, mdi: Mdi, macros: Macros, feeds: Feeds };

const isTall = matches("(min-height: 860px) and (min-width: 901px)");

export function Controls() {
  const hasRoom = useComputed(() => isTall.value && machine.value.axes.length <= 4);
  const hasJob = useComputed(() => program.value.state !== "idle");
  // The overrides' tab is selected while a job runs, and the former tab comes back afterwards.
  useSignalEffect(() => {
    const former = controlTab.peek();
    if (hasRoom.value && former === "feeds") controlTab.value = "jog";
    if (hasRoom.value || !hasJob.value) return undefined;
    controlTab.value = "feeds";
    return () => void (controlTab.peek() === "feeds" && (controlTab.value = former));
  });
  const feeds = ["feeds", wired.value.spindle ? "Feed & spindle" : "Feed"] as const;
  const tabs = [
    ["jog", "Jog"] as const,
    ["mdi", "MDI"] as const,
    ["macros", "Macros"] as const,
    ...(hasRoom.value ? [] : [feeds]),
  ];
  const Pane = PANES[controlTab.value];
  return (
    <>
      <section class={`card controls ${user.value?.viewer ? "watching" : ""}`} aria-label="Manual controls">
        <Choice
          tabs
          label="Controls"
          options={tabs}
          value={controlTab.value}
          onChange={(tab) => (controlTab.value = tab)}
        />
        <Pane />
      </section>
      {hasRoom.value && (
        <section class="card" aria-label={feeds[1]}>
          <Feeds />
        </section>
      )}
    </>
  );
}
