// A file can be dropped anywhere on the screen, or picked.

import { useSignal } from "@preact/signals";
import { Upload } from "lucide-preact";
import { createRef } from "preact";
import { useEffect } from "preact/hooks";

import { openFile, whyNoLoad } from "../machine/loading";
import { hint } from "../machine/messages";
import { unmarked } from "../machine/words";
import { isPicture, openPicture } from "../depth-map/conversion";
import { Empty } from "../ui/Page";

const picker = createRef<HTMLInputElement>();

export function pickFile(): void {
  picker.current?.click();
}

async function take(file: File): Promise<void> {
  if (isPicture(file)) openPicture(file);
  else await openFile(file);
}

export function DropZone() {
  /** How many elements the drag has entered and not left. */
  const depth = useSignal(0);
  useEffect(() => {
    const listening = new AbortController();
    const on = (name: "dragenter" | "dragleave" | "dragover" | "drop", handle: (files: FileList) => void) => {
      const listener = (event: DragEvent) => {
        if (!event.dataTransfer?.types.includes("Files")) return;
        event.preventDefault();
        event.stopPropagation();
        handle(event.dataTransfer.files);
      };
      addEventListener(name, listener, { capture: true, signal: listening.signal });
    };
    on("dragenter", () => (depth.value += 1));
    on("dragleave", () => (depth.value = Math.max(0, depth.value - 1)));
    on("dragover", () => undefined);
    on("drop", ([file, another]) => {
      depth.value = 0;
      if (another) hint("Drop one program at a time");
      else if (file) void take(file);
    });
    return () => listening.abort();
  }, [depth]);

  function picked(input: HTMLInputElement): void {
    const file = input.files?.[0];
    if (file) void take(file).then(() => (input.value = ""));
  }

  return (
    <>
      <input ref={picker} type="file" hidden onChange={(event) => picked(event.currentTarget)} />
      {depth.value > 0 && (
        <div class="drop">
          <Empty icon={Upload} title={unmarked(whyNoLoad()) ?? "Drop a program or a picture to open it"} />
        </div>
      )}
    </>
  );
}
