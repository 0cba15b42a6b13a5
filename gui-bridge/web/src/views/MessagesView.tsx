import { useSignalEffect } from "@preact/signals";
import { MessageSquare } from "lucide-preact";

import { problem } from "../api/problem";
import { clearLog, log, notices, unread } from "../machine/messages";
import { part } from "../machine/state";
import { moment, remedy } from "../machine/words";
import { Button } from "../ui/Button";
import { Empty, Page } from "../ui/Page";
import { Problem } from "../ui/Problem";

const shortfall = part((now) => now.servo.shortfall);

export function MessagesView() {
  // This view lists all messages, so no notices are shown over it.
  useSignalEffect(() => {
    if (!log.value) return;
    unread.value = 0;
    notices.value = notices.peek().filter(({ kind }) => kind === "hint");
  });
  const clear = (
    <Button look="small" onClick={clearLog}>
      Clear
    </Button>
  );
  return (
    <Page title="Messages" tools={clear}>
      {shortfall.value !== null && (
        <div class="log-entry">
          <Problem kind="warning" what={problem(`Not running in real time: ${shortfall.value}`)} />
        </div>
      )}
      <div role="log">
        {log.value.map(({ id, kind, time, what, times }) => (
          <div key={id} class="log-entry">
            <Problem
              kind={kind}
              what={{ ...what, hint: what.hint || (kind === "error" && remedy(what.message)) || "" }}
            />
            {times && <span class="chip">{times} times</span>}
            <time class="muted">{time ? moment(time) : "Earlier"}</time>
          </div>
        ))}
      </div>
      {log.value.length === 0 && <Empty icon={MessageSquare} title="No messages" />}
    </Page>
  );
}
