// What the operator is told: a log of everything, and the few notices that are on view.

import { signal } from "@preact/signals";

import { problem } from "../api/problem";
import type { Diagnostic, Message } from "../api/types";
import { remembered } from "./settings";

const KEPT = 300;
const ON_VIEW = 3;

/** Equal texts within this many milliseconds are shown once, because a fault is both an event and an answer. */
const ECHO = 1500;

/** Milliseconds for which each kind stays on view. An error stays until the next command. */
const SHOWN_FOR = { hint: 4000, message: 10_000, warning: 15_000, error: undefined };

export interface Entry {
  id: string;
  kind: keyof typeof SHOWN_FOR;
  /** The time of the message, unless it is from before the server connected to the machine. */
  time?: Date;
  what: Diagnostic;
  /** How often the message has come, if more than once. `time` is that of the latest. */
  times?: number;
}

/** All messages, newest first. */
export const log = signal<Entry[]>([]);
export const notices = signal<Entry[]>([]);
export const unread = signal(0);

/** The ids of the server's messages, which it sends again on each connection. */
const known = new Set<string>();

/** The ids of the messages that were cleared, which must not come back when the page is loaded again. */
const cleared = remembered<string[]>("cleared messages", []);

let lastId = 0;
let last: { words: string; at: number; isOwn: boolean } | undefined;

/** Takes in the server's messages. With `isHistory`, they are logged but not shown as notices. */
export function hear(messages: Message[], isHistory: boolean): void {
  for (const { id, time, event } of messages.filter(({ id }) => !known.has(id))) {
    known.add(id);
    if (cleared.peek().includes(id)) continue;
    const said =
      "problem" in event ? { kind: event.problem.severity, what: event.problem } : plain("message", event.message);
    add({ id, time: time === null ? undefined : new Date(time), ...said }, { isOwn: false, isNews: !isHistory });
  }
  [...known].slice(0, -2 * KEPT).forEach((id) => known.delete(id));
}

export function complain(why: Diagnostic): void {
  add({ id: `own ${++lastId}`, kind: why.severity, time: new Date(), what: why }, { isOwn: true, isNews: true });
}

export function warn(text: string): void {
  complain({ ...problem(text), severity: "warning" });
}

/** Shows and logs a message of the screen's own. */
export function tell(text: string): void {
  add({ id: `own ${++lastId}`, time: new Date(), ...plain("message", text) }, { isOwn: true, isNews: true });
}

/** Shows a short notice that is not logged, such as why a control is disabled. */
export function hint(text: string): void {
  show({ id: `own ${++lastId}`, ...plain("hint", text) });
}

export function dismiss(id: string): void {
  notices.value = notices.value.filter((notice) => notice.id !== id);
}

export function dismissErrors(): void {
  notices.peek().forEach(({ id, kind }) => (kind === "error" || kind === "hint") && dismiss(id));
}

export function clearLog(): void {
  cleared.value = [...known];
  log.value = notices.value = [];
  unread.value = 0;
}

function plain(kind: Entry["kind"], text: string): Pick<Entry, "kind" | "what"> {
  return { kind, what: problem(text) };
}

function add(entry: Entry, { isOwn, isNews }: { isOwn: boolean; isNews: boolean }): void {
  const words = entry.what.message;
  const isEcho = last?.words === words && last.isOwn !== isOwn && Date.now() - last.at < ECHO;
  last = isEcho ? undefined : { words, isOwn, at: Date.now() };
  if (isEcho) return;
  const earlier = log.value.find(({ kind, what }) => kind === entry.kind && isSame(what, entry.what));
  const counted = earlier ? { ...entry, times: (earlier.times ?? 1) + 1 } : entry;
  log.value = [counted, ...log.value.filter((other) => other !== earlier)].slice(0, KEPT);
  if (!isNews) return;
  if (!isOwn && entry.kind !== "message") unread.value += 1;
  show(entry);
}

function isSame(one: Diagnostic, other: Diagnostic): boolean {
  return (["message", "hint", "file", "line", "text"] as const).every((field) => one[field] === other[field]);
}

function show(entry: Entry): void {
  const stays = (other: Entry) => other.kind !== "hint" && other.what.message !== entry.what.message;
  notices.value = [...notices.value.filter(stays), entry].slice(-ON_VIEW);
  const time = SHOWN_FOR[entry.kind];
  if (time !== undefined) setTimeout(() => dismiss(entry.id), time);
}
