import { signal } from "@preact/signals";
import { createRef } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { send } from "../machine/link";
import { hint } from "../machine/messages";
import { whyNot } from "../machine/rules";
import { remembered } from "../machine/settings";
import { modes, part } from "../machine/state";
import { short } from "../machine/units";
import { unmarked } from "../machine/words";
import { controlTab } from "../shell/navigation";
import { Button } from "../ui/Button";
import { Keypad } from "../ui/Keypad";

const KEPT = 100;

/** The MDI lines that this browser has sent, oldest first. */
const history = remembered<string[]>("mdi history", []);
const typed = signal("");
const queued = part((now) => now.queued_mdi);
const entry = createRef<HTMLInputElement>();

export function focusMdi(): void {
  controlTab.value = "mdi";
  setTimeout(() => entry.current?.focus());
}

function whyNoMdi(): string | undefined {
  return whyNot("mdi");
}

async function submit(): Promise<void> {
  const [line, blocked] = [typed.value.trim(), whyNoMdi()];
  if (blocked) return hint(blocked);
  if (line === "") return;
  typed.value = "";
  history.value = [...history.value.filter((earlier) => earlier !== line), line].slice(-KEPT);
  const result = await send({ mdi: { line } });
  // A bad line comes back to be mended, selected so that typing replaces it.
  if (result.why && !result.cancelled && typed.value === "") {
    typed.value = line;
    setTimeout(() => entry.current === document.activeElement && entry.current?.select());
  }
}

function recall(event: KeyboardEvent): void {
  const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!by) return;
  event.preventDefault();
  const place = history.value.indexOf(typed.value);
  typed.value = history.value[Math.max(0, (place < 0 ? history.value.length : place) + by)] ?? "";
}

export function Mdi() {
  const list = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => list.current?.scrollTo(0, list.current.scrollHeight), [history.value]);
  const now = modes.value;
  return (
    <div class="pane mdi">
      <div ref={list} class="mdi-history" role="group" aria-label="MDI history">
        {history.value.length === 0 && <p class="muted">Lines that you send are kept here. ↑ and ↓ bring them back.</p>}
        {history.value.map((line) => (
          <button
            key={line}
            type="button"
            onClick={() => {
              typed.value = line;
              focusMdi();
            }}
          >
            {line}
          </button>
        ))}
      </div>
      <form
        class="row"
        onSubmit={(event) => {
          event.preventDefault();
          void submit();
        }}
      >
        <input
          ref={entry}
          type="text"
          aria-label="MDI line"
          placeholder={unmarked(whyNoMdi()) ?? "G0 X0 Y0"}
          value={typed.value}
          autocomplete="off"
          autocapitalize="characters"
          spellcheck={false}
          onInput={(event) => (typed.value = event.currentTarget.value)}
          onKeyDown={recall}
        />
        <Button look="primary" blocked={whyNoMdi()} onClick={() => void submit()}>
          {queued.value > 0 ? `Queue (${queued.value})` : "Send"}
        </Button>
      </form>
      <Keypad place="mdi" />
      {now && (
        <p class="codes live" data-testid="codes" title="Active codes">
          {[...now.codes, `F${short(now.feed, 4)}`, `S${short(now.speed, 4)}`].join(" ")}
        </p>
      )}
    </div>
  );
}
