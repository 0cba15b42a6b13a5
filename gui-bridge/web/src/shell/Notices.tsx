import { useSignalEffect } from "@preact/signals";
import { X } from "lucide-preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { report } from "../machine/documents";
import { dismiss, type Entry, notices } from "../machine/messages";
import { program, situation } from "../machine/state";
import { Button } from "../ui/Button";
import { Problem } from "../ui/Problem";
import { currentView } from "./views";

function hasBanner({ what: { message } }: Entry): boolean {
  const { fault } = situation.value;
  return (fault !== null && message.includes(fault)) || message.endsWith("confirm the tool change");
}

/** The Job view and the editor show the pre-flight's findings themselves. */
function mayBeFinding({ what }: Entry): boolean {
  const { name, state } = program.value;
  return what.file === name && state === "idle" && ["job", "editor"].includes(currentView().name);
}

function isInReport({ what: { line, message } }: Entry): boolean {
  const { problems = [], overtravel = [] } = report.value ?? {};
  return problems.some((found) => found.message === message) || overtravel.some((found) => found.line === line);
}

export function Notices() {
  useSignalEffect(() => {
    const repeated = notices.value.filter(
      (notice) => hasBanner(notice) || (mayBeFinding(notice) && isInReport(notice)),
    );
    repeated.forEach(({ id }) => dismiss(id));
  });
  const shown = notices.value.filter(
    (notice) => !hasBanner(notice) && (report.isCurrent.value || !mayBeFinding(notice)),
  );
  // The newest is laid out first, so that it is the older ones that are cut off where room is short.
  const list = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => void list.current?.scrollTo(0, 0), [shown.at(-1)?.id]);
  return (
    <div ref={list} class="notices" role="status">
      {shown.map(({ id, kind, what }, place) => (
        <div key={id} class={`notice ${kind}`} style={{ order: -place }}>
          <Problem what={what} kind={kind} />
          <Button look="quiet small" icon={X} label="Dismiss" onClick={() => dismiss(id)} />
        </div>
      ))}
    </div>
  );
}
