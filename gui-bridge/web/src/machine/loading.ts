// Getting a program into the machine.

import { put } from "../api/http";
import { problem } from "../api/problem";
import type { Diagnostic } from "../api/types";
import { goTo } from "../shell/navigation";
import { machinePath, send, status } from "./link";
import { complain, dismissErrors, hint } from "./messages";
import { whyNot } from "./rules";
import { uploading } from "./state";

const MAX_UPLOAD = 256 << 20;

export function whyNoLoad(): string | undefined {
  return whyNot("load");
}

/** Uploads and loads a program. Resolves with its first error, if it has one. */
export async function upload(name: string, content: Blob): Promise<Diagnostic | undefined> {
  if (content.size > MAX_UPLOAD) {
    return problem(`${name} is larger than the ${MAX_UPLOAD >> 20} MiB that a browser can send: use \`kerf run\``);
  }
  dismissErrors();
  uploading.value = { name, part: 0 };
  const path = machinePath(`program?name=${encodeURIComponent(name)}`);
  const why = await put(path, content, (part) => (uploading.value = { name, part }));
  uploading.value = undefined;
  return why;
}

export async function openFile(file: File): Promise<void> {
  const blocked = whyNoLoad();
  if (blocked) return hint(blocked);
  goTo("job");
  const why = await upload(file.name, file);
  if (why) complain(why);
}

export async function openStored(name: string, shared: boolean): Promise<void> {
  goTo("job");
  await send({ open: { name, shared } });
}

export function reload(): void {
  const { name, shared } = status.value.program;
  if (name !== null) void openStored(name, shared);
}
