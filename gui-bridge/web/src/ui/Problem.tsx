import { CircleAlert, Info, TriangleAlert } from "lucide-preact";

import type { Diagnostic } from "../api/types";
import type { Entry } from "../machine/messages";
import { withDiameters } from "../machine/units";
import { sentence } from "../machine/words";
import { Prose } from "./Prose";

const ICONS = { error: CircleAlert, warning: TriangleAlert, message: Info, hint: Info };

/** Characters of the faulty line that are shown. */
const QUOTED = 120;

export function Problem({ what, kind = what.severity }: { what: Diagnostic; kind?: Entry["kind"] }) {
  const Icon = ICONS[kind];
  const place = [what.file, what.file && what.line > 0 && `line ${what.line}`].filter(Boolean).join(", ");
  return (
    <div class={`problem ${kind}`}>
      <Icon aria-label={kind} />
      <div>
        <p>
          {/* A plain message may be a program's own, which keeps its small letters. */}
          <Prose text={kind === "message" ? what.message : sentence(withDiameters(what.message))} />
        </p>
        {what.hint && (
          <p class="muted">
            <Prose text={sentence(what.hint)} />
          </p>
        )}
        {(place || what.text) && (
          <p class="muted">
            {place} {what.text && <code>{what.text.slice(0, QUOTED)}</code>}
          </p>
        )}
      </div>
    </div>
  );
}
