import { Text } from "@codemirror/state";
import { computed } from "@preact/signals";

import { programText } from "../machine/documents";

/** The loaded program's lines. The listing and the editor share them, so the text is split only once. */
export const loadedText = computed(() => {
  const text = programText.value;
  return typeof text === "string" ? Text.of(text.replace(/\n$/, "").split("\n")) : undefined;
});
