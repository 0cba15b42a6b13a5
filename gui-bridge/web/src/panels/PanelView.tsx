// A virtual panel in its place: a view of its own, or docked beside or below whichever is open.

import { ChevronDown, ChevronLeft, ChevronRight, ChevronUp } from "lucide-preact";

import type { Panel } from "../api/types";
import { values } from "../hal/values";
import { remembered } from "../machine/settings";
import { viewName } from "../shell/navigation";
import { matches } from "../ui/media";
import { Page } from "../ui/Page";
import { PanelImages } from "./displays";
import { panels } from "./panels";
import { Widgets } from "./Widget";

const isRoomy = matches("(min-width: 1360px) and (min-height: 720px)");

/** Whether the operator has folded the docked panels away, for each view. */
const folded = remembered<Record<string, boolean | undefined>>("folded panels", {});

export function viewOf({ name }: Panel): string {
  return `panel-${encodeURIComponent(name)}`;
}

export function titleOf({ title, name }: Panel): string {
  return title && title !== "pyvcp" ? title : name === "pyvcp" ? "Panel" : name;
}

function Face({ panel }: { panel: Panel }) {
  return (
    <div class={`vcp ${values.isStale.value ? "stale" : ""}`}>
      <PanelImages.Provider value={panel.images}>
        <Widgets all={panel.widgets} />
      </PanelImages.Provider>
    </div>
  );
}

export function PanelView() {
  const panel = panels.value.find((each) => viewOf(each) === viewName.value);
  return panel ? (
    <Page title={titleOf(panel)}>
      <Face key={panel.name} panel={panel} />
    </Page>
  ) : null;
}

export function Dock({ place, view }: { place: "side" | "bottom"; view: string }) {
  const docked = panels.value.filter((panel) => panel.place === place);
  if (!docked[0]) return null;
  // On a small screen the other views need all the room.
  const isFolded = folded.value[view] ?? (view !== "job" && !isRoomy.value);
  const [Open, Shut] = place === "side" ? [ChevronLeft, ChevronRight] : [ChevronUp, ChevronDown];
  const title = titleOf(docked[0]);
  return (
    <section class={`card dock at-${place} ${isFolded ? "folded" : ""}`} aria-label={title}>
      <button
        type="button"
        class="handle"
        aria-expanded={!isFolded}
        onClick={() => (folded.value = { ...folded.value, [view]: !isFolded })}
      >
        <span>{title}</span>
        {isFolded ? <Open aria-hidden /> : <Shut aria-hidden />}
      </button>
      {!isFolded && (
        <div class="scroll">
          {docked.map((panel) => (
            <Face key={panel.name} panel={panel} />
          ))}
        </div>
      )}
    </section>
  );
}
