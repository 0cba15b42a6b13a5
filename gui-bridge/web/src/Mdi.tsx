import { useState } from "preact/hooks";

import { Button, blocker } from "./Button";
import type { Link } from "./link";
import type { Status } from "./protocol";

export function Mdi({ status, link }: { status: Status; link: Link }) {
  const [line, setLine] = useState("");
  const [history, setHistory] = useState<string[]>([]);
  // How far back the arrow keys have gone; -1 is the line being typed.
  const [back, setBack] = useState(-1);
  const blocked = blocker(status, "homed", ["idle", "mdi"]);
  const { modes } = status;

  const send = (): void => {
    if (blocked !== undefined || line.trim() === "") return;
    link.send({ mdi: { line } });
    setHistory([line, ...history.filter((old) => old !== line)]);
    setLine("");
    setBack(-1);
  };
  const onKey = (event: KeyboardEvent): void => {
    if (event.key === "Enter") return send();
    const next = back + (event.key === "ArrowUp" ? 1 : event.key === "ArrowDown" ? -1 : NaN);
    if (next >= -1 && next < history.length) {
      event.preventDefault();
      setBack(next);
      setLine(history[next] ?? "");
    }
  };
  return (
    <section class="mdi" aria-label="Manual data input">
      <div class="title">
        <input aria-label="MDI line" placeholder={blocked ?? "G-code, such as G0 X10"} autocomplete="off" spellcheck={false} value={line} onInput={(event) => setLine(event.currentTarget.value)} onKeyDown={onKey} />
        <Button blocked={blocked} onClick={send}>Send</Button>
      </div>
      <p class="codes quiet" data-testid="codes">{modes && `${modes.codes.join(" ")} F${modes.feed} S${modes.speed}`}</p>
    </section>
  );
}
