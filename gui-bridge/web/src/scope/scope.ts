// The machine's one scope: what this screen would have it do, what it is doing, and what it last caught.

import { computed, signal } from "@preact/signals";

import { sleep, usePoll } from "../api/polling";
import type { Capture, Edge, PinType, ScopeMode, ScopeSetup, ScopeStatus } from "../api/types";
import { bulky, quick } from "../hal/reader";
import { wiring } from "../hal/wiring";
import { request, type Result, send, status } from "../machine/link";
import { hint } from "../machine/messages";
import { whyNot } from "../machine/rules";
import { remembered } from "../machine/settings";

const MAX_CHANNELS = 16;
export const MAX_SAMPLES = 32_768;

interface Settings {
  channels: string[];
  /** Empty for the servo thread. */
  thread: string;
  every: number;
  samples: number;
  /** `before` is a share of the samples. */
  trigger: { source: string; level: number; edge: Edge; before: number } | null;
  repeat: Exclude<ScopeMode, "single">;
}

/** A capture in plain numbers, with the time of each sample. */
export interface Traces extends Omit<Capture, "channels"> {
  times: number[];
  channels: { name: string; kind: PinType; values: number[] }[];
}

const USUAL: Settings = { channels: [], thread: "", every: 1, samples: 2000, trigger: null, repeat: "auto" };

export const settings = remembered("scope", USUAL);
export const scope = signal<ScopeStatus>();
export const traces = signal<Traces>();
export const isRunning = computed(() => (scope.value?.state ?? "stopped") !== "stopped");

export const thread = computed(() => {
  const threads = wiring.value?.threads ?? [];
  const named = (wanted: string) => threads.find(({ name }) => name === wanted);
  return named(settings.value.thread) ?? named("servo-thread") ?? threads[0];
});

/** Any operator may use the scope, with or without control. */
export const whyNoScope = () => whyNot("watch_hal");

export function keyOf({ channels, thread, every, samples, trigger, mode }: ScopeSetup): string {
  const { channel, level, edge, before } = trigger ?? {};
  return JSON.stringify([channels, thread, every, samples, channel, level, edge, before, mode]);
}

/** The last few setups that this screen has asked for. */
let own: string[] = [];

export function start(mode: ScopeMode): Promise<Result> {
  const { channels, every, samples, trigger } = settings.value;
  const setup: ScopeSetup = { channels, thread: thread.value?.name ?? "", every, samples, trigger: null, mode };
  if (trigger) {
    const before = Math.min(Math.round(trigger.before * samples), samples - 1);
    setup.trigger = { channel: channels.indexOf(trigger.source), level: trigger.level, edge: trigger.edge, before };
  }
  own = [...own.slice(-3), keyOf(setup)];
  if (keyOf(setup) === trialSetup.value) trialSetup.value = "";
  return send({ bench: { start_scope: setup } });
}

/** A scope that is running goes on with the new settings. */
export function change(changes: Partial<Settings>): void {
  const now = { ...settings.value, ...changes };
  settings.value = now.channels.includes(now.trigger?.source ?? "") ? now : { ...now, trigger: null };
  if (!isRunning.value) return;
  if (now.channels.length === 0) void send({ bench: "stop_scope" });
  else void start(scope.value?.setup?.mode === "single" ? "single" : now.repeat);
}

export function hasChannel(name: string): boolean {
  return settings.value.channels.includes(name);
}

export function toggleChannel(name: string): void {
  const { channels } = settings.value;
  if (hasChannel(name)) change({ channels: channels.filter((other) => other !== name) });
  else if (channels.length < MAX_CHANNELS) change({ channels: [...channels, name] });
  else hint(`The scope has ${MAX_CHANNELS} channels: remove one first`);
}

function adopt({ channels, thread, every, samples, trigger, mode }: ScopeSetup): void {
  const repeat = mode === "single" ? settings.value.repeat : mode;
  const source = channels[trigger?.channel ?? 0] ?? "";
  const adopted = trigger
    ? { source, level: trigger.level, edge: trigger.edge, before: trigger.before / samples }
    : null;
  settings.value = { channels, thread, every, samples, trigger: adopted, repeat };
}

export async function readTraces(): Promise<Traces | undefined> {
  const capture = await bulky.read("capture");
  if (!capture) return undefined;
  const channels = capture.channels.map((trace) => ({ ...trace, values: trace.values.map(Number) }));
  const times = channels[0]?.values.map((_, sample) => (sample - capture.origin) * capture.interval) ?? [];
  return { ...capture, times, channels };
}

const lastSetup = remembered("scope's last setup", "");

/** The setup of the latest tuning trial. It is not the operator's, so the scope neither adopts nor shows it. */
const trialSetup = remembered("scope's trial setup", "");

/** Notes the scope's state before a trial uses it. Returns a function that puts that state back. */
export function borrow(setup: ScopeSetup, former: ScopeStatus): () => Promise<void> {
  const wanted = former.setup && keyOf(former.setup) !== trialSetup.value ? former.setup : undefined;
  trialSetup.value = keyOf(setup);
  return async () => {
    let found = await quick.read("scope");
    // A trial that has ended for a break in the link must give the scope back too.
    for (let tries = 0; !found && tries < 20; tries++) {
      await sleep(500);
      found = await quick.read("scope");
    }
    const now = found?.setup;
    // Somebody else may have set the scope up meanwhile.
    if (!wanted || !now || keyOf(now) !== keyOf(setup)) return;
    // Only a start sets the scope up, so a scope that was stopped is started and stopped again.
    const { why } = await request({ bench: { start_scope: wanted } });
    if (!why && former.state === "stopped") await request({ bench: "stop_scope" });
  };
}

/** MOTION's process, and the number of the capture that is shown. */
let shown = "";

async function readStatus(): Promise<boolean> {
  const now = await quick.read("scope");
  if (!now) return false;
  if (JSON.stringify(now) !== JSON.stringify(scope.value)) scope.value = now;
  // Whoever starts the scope sets it up for all.
  if (now.setup && ![lastSetup.value, trialSetup.value].includes(keyOf(now.setup))) {
    lastSetup.value = keyOf(now.setup);
    if (!own.includes(lastSetup.value)) adopt(now.setup);
  }
  return true;
}

async function readNewCapture(): Promise<boolean> {
  const [motion, latest] = [status.value.processes.motion?.pid, scope.value?.capture];
  if (!latest || shown === `${motion} ${latest}`) return true;
  const read = await readTraces();
  if (read) shown = `${motion} ${read.number}`;
  if (read && keyOf(read.setup) !== trialSetup.value) traces.value = read;
  return read !== undefined;
}

export function useScope(): void {
  usePoll(readStatus, 80);
  usePoll(readNewCapture, 100);
}
