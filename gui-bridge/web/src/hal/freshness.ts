import { signal } from "@preact/signals";

/** Milliseconds without an answer after which the values are stale. */
const STALE_AFTER = 1000;

/** Tracks whether the values that were last read are stale. */
export class Freshness {
  readonly isStale = signal(false);

  async of<T>(reading: Promise<T | undefined>): Promise<T | undefined> {
    const timer = setTimeout(() => (this.isStale.value = true), STALE_AFTER);
    const answer = await reading;
    clearTimeout(timer);
    this.isStale.value = answer === undefined;
    return answer;
  }
}
