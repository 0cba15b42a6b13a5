// Commands that are sent one after another.

import { problem } from "../api/problem";
import type { Command } from "../api/types";
import { request, type Result, status } from "./link";

/** Returns a function that sends commands. Once the machine has been stopped, that function sends no more. */
export function startSequence(): (command: Command) => Promise<Result> {
  const { stops } = status.value;
  const stopped: Result = { why: problem("The machine was stopped"), cancelled: true };
  return (command) => (status.value.stops === stops ? request(command) : Promise.resolve(stopped));
}
