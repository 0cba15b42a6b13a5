// Polling, for data that the server does not push.

import { useEffect } from "preact/hooks";

/** Milliseconds before a read that has failed is tried again. */
const RETRY_AFTER = 500;

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** Calls `look` repeatedly, with a pause between the calls. `look` returns whether it got an answer. */
export function poll(look: () => Promise<boolean>, pause: number): () => void {
  let isWanted = true;
  void (async () => {
    while (isWanted) await sleep((await look()) ? pause : RETRY_AFTER);
  })();
  return () => void (isWanted = false);
}

export function usePoll(look: () => Promise<boolean>, pause: number): void {
  useEffect(() => poll(look, pause), [look, pause]);
}
