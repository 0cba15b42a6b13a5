// Has the server convert a picture.

import { signal } from "@preact/signals";

import { get, post } from "../api/http";
import { poll } from "../api/polling";
import { problem } from "../api/problem";
import type { Conversion, Diagnostic } from "../api/types";
import { machinePath } from "../machine/link";
import { hint } from "../machine/messages";
import { goTo } from "../shell/navigation";
import { inFormsWords } from "./options";

const MAX_PICTURE = 64 << 20;

export const picture = signal<File>();

export function isPicture({ name }: File): boolean {
  return /\.(png|gif|jpe?g|bmp|p[bgnp]m)$/i.test(name);
}

export function openPicture(file: File): void {
  if (file.size > MAX_PICTURE) return hint(`${file.name} is larger than the limit of ${MAX_PICTURE >> 20} MiB`);
  picture.value = file;
  goTo("programs/depth-map");
}

type Converted = { content: Blob; summary: string; why?: undefined } | { why: Diagnostic };

/** Aborting it ends the server's work too. */
export async function convert(
  file: File,
  into: "picture" | "program",
  query: string,
  signal: AbortSignal,
  progress: (part: number) => void,
): Promise<Converted> {
  let isOver = false;
  const stop = poll(async () => {
    const asking = get(machinePath("depth-map"), signal).then((response) => response.json() as Promise<Conversion>);
    const part = (await asking.catch(() => undefined))?.progress;
    if (typeof part === "number" && !isOver) progress(part);
    return true;
  }, 250);
  try {
    const response = await post(machinePath(`depth-map/${into}?${query}`), file, signal);
    if (response.ok) return { content: await response.blob(), summary: response.headers.get("Kerf-Summary") ?? "" };
    return { why: problem(inFormsWords(((await response.json()) as Diagnostic).message)) };
  } catch {
    return { why: problem("The picture could not be sent") };
  } finally {
    isOver = true;
    stop();
  }
}
