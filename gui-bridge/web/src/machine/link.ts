// The connection to this page's machine. It never stores a command for later.

import { computed, signal } from "@preact/signals";

import { problem } from "../api/problem";
import { Socket } from "../api/socket";
import type { Answer, Command, Diagnostic, Reply, Request, Status, Update, User } from "../api/types";
import { complain, dismissErrors, hear } from "./messages";

/** The last status heard, which is stale unless the link is live. */
export const heard = signal<Status>();
export const user = signal<User>();

/** The last status. Use it only in components that are drawn after the first status has arrived. */
export const status = computed(() => heard.value as Status);

/** A status has arrived on the present connection. Until then, only stops are sent. */
export const hasStatus = signal(false);

export type Result = { reply: Reply; why?: undefined } | { why: Diagnostic; cancelled: boolean };

let machineName = "";
let lastId = 0;
let statusesHeard = 0;
let clock: number | undefined;
const waiting = new Map<number, (result: Result) => void>();
const socket = new Socket<Update>(() => machinePath("socket"), receive, giveUp);

export const health = socket.health;

export function connect(machine: string): void {
  machineName = machine;
  socket.open();
}

export function machinePath(path: string): string {
  return `machines/${encodeURIComponent(machineName)}/${path}`;
}

/** Sends a command, and resolves with its reply or its error. It shows nothing to the operator. */
export function request(command: Command): Promise<Result> {
  // A stop is worth trying on a doubtful link. Anything else could arrive when nobody expects it.
  const message: Request = { id: ++lastId, command, seen: clock };
  if ((onlyStops(command) || (health.peek() === "live" && clock !== undefined)) && socket.send(message)) {
    return new Promise((resolve) => waiting.set(message.id, resolve));
  }
  return Promise.resolve(failure("The command was not sent: there is no link to the machine"));
}

function onlyStops(command: Command): boolean {
  if (typeof command === "string") return ["estop", "abort", "off", "pause"].includes(command);
  return (
    "stop_jog" in command || ("bench" in command && typeof command.bench === "object" && "release" in command.bench)
  );
}

/** Like `request`, but tells the operator of a failure. */
export async function send(command: Command): Promise<Result> {
  dismissErrors();
  const result = await request(command);
  if (result.why && !result.cancelled) complain(result.why);
  return result;
}

function receive(update: Update): void {
  if ("status" in update) {
    statusesHeard += 1;
    clock = update.clock;
    heard.value = update.status;
    hasStatus.value = true;
  } else if ("user" in update) {
    user.value = update.user;
  } else if ("events" in update) {
    // The events that arrive with the first status happened before this page was opened.
    hear(update.events, statusesHeard <= 1);
  } else if (update.answer.id !== null) {
    waiting.get(update.answer.id)?.(resultOf(update.answer.answer));
    waiting.delete(update.answer.id);
  }
}

function resultOf(answer: Answer): Result {
  if (answer === "accepted") return failure("The command has not finished");
  if ("done" in answer) return { reply: answer.done };
  if ("cancelled" in answer) return { why: answer.cancelled, cancelled: true };
  return { why: "refused" in answer ? answer.refused : answer.failed, cancelled: false };
}

function giveUp(): void {
  clock = undefined;
  hasStatus.value = false;
  waiting.forEach((resolve) => resolve(failure("The link was lost: the command may or may not have been carried out")));
  waiting.clear();
}

function failure(message: string): Result {
  return { why: problem(message), cancelled: false };
}
