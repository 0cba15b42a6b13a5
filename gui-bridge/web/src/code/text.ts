import { Text } from "@codemirror/state";
import { computed } from "@preact/signals";

import { programText } from "../machine/documents";

/** The loaded program's lines. The listing and the editor share them, so the text is split only once. */
export const loadedText = computed(() => {
  const text = programText.value;
  // A carriage return that stayed in its line would come before whatever is typed at the end of that line.
  return typeof text === "string" ? Text.of(text.replace(/\r?\n$/, "").split(/\r?\n/)) : undefined;
});
