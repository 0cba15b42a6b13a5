// The HAL diagnostics view, with one tab for each tool.

import type { ComponentType } from "preact";

import { values } from "../hal/values";
import { useWiring, wiring } from "../hal/wiring";
import { LadderTab } from "../ladder/LadderTab";
import { wired } from "../machine/state";
import { ScopeTab } from "../scope/ScopeTab";
import { goTo, viewName } from "../shell/navigation";
import { TuningTab } from "../tuning/TuningTab";
import { Choice } from "../ui/Choice";
import { Keypad } from "../ui/Keypad";
import { BrowserTab } from "./BrowserTab";
import { DiagramTab } from "./DiagramTab";
import { StatusTab } from "./StatusTab";
import { WatchTab } from "./WatchTab";

const TABS: [name: string, title: string, ComponentType][] = [
  ["hal", "HAL", BrowserTab],
  ["watch", "Watch", WatchTab],
  ["wiring", "Wiring", DiagramTab],
  ["scope", "Scope", ScopeTab],
  ["tuning", "Tuning", TuningTab],
  ["ladder", "Ladder", LadderTab],
  ["status", "Status", StatusTab],
];

let lastShown = "hal";

export function DiagnosticsView() {
  useWiring();
  const tabs = TABS.filter(([name]) => name !== "ladder" || wired.value.ladder);
  const wanted = viewName.value.split("/")[1] ?? lastShown;
  const [shown, , Tab] = tabs.find(([name]) => name === wanted) ?? ["hal", "", BrowserTab];
  lastShown = shown;
  return (
    <section class={`card page diagnostics ${values.isStale.value ? "stale" : ""}`} aria-label="Bench">
      <header class="tabbed">
        <Choice
          tabs
          label="Bench"
          options={tabs.map(([name, title]) => [name, title] as const)}
          value={shown}
          onChange={(name) => goTo(`bench/${name}`)}
        />
      </header>
      {wiring.value || shown === "status" ? <Tab /> : <p class="empty">Waiting for MOTION…</p>}
      <Keypad />
    </section>
  );
}
