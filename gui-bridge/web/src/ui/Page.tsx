import type { LucideIcon } from "lucide-preact";
import type { ComponentChildren } from "preact";

import { Keypad } from "./Keypad";

interface PageProps {
  title: string;
  /** The controls that are shown beside the title. */
  tools?: ComponentChildren;
  children: ComponentChildren;
}

/** The frame of a view. */
export function Page({ title, tools, children }: PageProps) {
  return (
    <section class="card page" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <span class="spacer" />
        {tools}
      </header>
      <div class="scroll">{children}</div>
      <Keypad />
    </section>
  );
}

interface EmptyProps {
  icon: LucideIcon;
  title: string;
  children?: ComponentChildren;
}

export function Empty({ icon: Icon, title, children }: EmptyProps) {
  return (
    <div class="empty">
      <Icon aria-hidden />
      <strong>{title}</strong>
      {children}
    </div>
  );
}

export function Progress({ part, label }: { part: number; label: string }) {
  return (
    <div class="progress" role="progressbar" aria-label={label} aria-valuenow={Math.round(100 * part)}>
      <div style={{ width: `${(100 * part).toFixed(1)}%` }} />
    </div>
  );
}
