// One machine's screen: what is always in view, around the view that the rail chooses.

import { useComputed, useSignalEffect } from "@preact/signals";
import { ArrowLeftRight } from "lucide-preact";
import { useEffect } from "preact/hooks";

import { Controls } from "../controls/Controls";
import { Readout } from "../controls/Readout";
import { health, heard } from "../machine/link";
import { io, isStale, machine, situation } from "../machine/state";
import { describeState } from "../machine/words";
import { importWhenAllowed } from "../macros/migration";
import { followPanels } from "../panels/panels";
import { Dock } from "../panels/PanelView";
import { recordTrail } from "../preview/trail";
import { Button } from "../ui/Button";
import { dialog } from "../ui/Dialog";
import { Banners } from "./Banners";
import { DropZone } from "./DropZone";
import { listenToGamepad } from "./gamepad";
import { listenToKeys } from "./keyboard";
import { isMirrored } from "./navigation";
import { Notices } from "./Notices";
import { RunBar } from "./RunBar";
import { TopBar } from "./TopBar";
import { currentView, views } from "./views";
import { Waiting } from "./Waiting";

interface Props {
  name: string;
  hasBoard: boolean;
}

export function Screen({ name, hasBoard }: Props) {
  const isHeard = useComputed(() => heard.value !== undefined && health.value !== "refused");
  return isHeard.value ? (
    <Layout name={name} hasBoard={hasBoard} />
  ) : (
    <Waiting health={health.value} name={name} hasBoard={hasBoard} />
  );
}

function Layout({ name, hasBoard }: Props) {
  useEffect(listenToKeys, []);
  useEffect(listenToGamepad, []);
  useEffect(recordTrail, []);
  useEffect(followPanels, []);
  useEffect(importWhenAllowed, []);
  useSignalEffect(() => {
    const [state] = isStale.value ? ["No link"] : describeState(situation.value, io.value.awaited_tool !== null);
    document.title = `${state} · ${machine.value.title || name} · Kerf`;
  });
  const { content: Content, name: view } = currentView();
  return (
    <div class={`screen ${isStale.value ? "stale" : ""} ${isMirrored.value ? "mirrored" : ""}`}>
      <TopBar name={name} hasBoard={hasBoard} />
      <Rail />
      <main class="stage">
        <Banners />
        <div class="docked">
          <div class="view">
            <div class="layers">
              <div class="shown" inert={dialog.value !== undefined}>
                <Content />
              </div>
              {dialog.value}
            </div>
            <Notices />
          </div>
          <Dock place="side" view={view} />
        </div>
        <Dock place="bottom" view={view} />
      </main>
      <RunBar />
      <aside class="side">
        <Readout />
        <Controls />
      </aside>
      <DropZone />
    </div>
  );
}

function Rail() {
  return (
    <nav class="rail" aria-label="Views">
      {views().map(({ name, title, icon: Icon, badge }) => (
        <a
          key={name}
          href={`#${name}`}
          aria-current={name === currentView().name ? "page" : undefined}
          draggable={false}
        >
          <Icon aria-hidden />
          <span>{title}</span>
          {!!badge?.() && <b class="badge">{Math.min(badge(), 99)}</b>}
        </a>
      ))}
      <Button
        look="quiet swap"
        icon={ArrowLeftRight}
        label="Swap sides"
        onClick={() => (isMirrored.value = !isMirrored.value)}
      />
    </nav>
  );
}
