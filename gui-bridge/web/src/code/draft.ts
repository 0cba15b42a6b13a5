// The text in the editor. It outlives the view, and is never replaced while it has unsaved changes.

import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { search, searchKeymap } from "@codemirror/search";
import { EditorState, Text } from "@codemirror/state";
import { drawSelection, EditorView, highlightActiveLine, keymap, lineNumbers } from "@codemirror/view";
import { computed, signal } from "@preact/signals";

import { gcode } from "./gcode";

export const draftName = signal("");

/** The text as it is now, and as it was last loaded or saved. */
export const draftText = signal(Text.empty);
export const savedText = signal(Text.empty);

export const isEdited = computed(() => draftText.value !== savedText.value && !draftText.value.eq(savedText.value));

/** True while the editor holds a new program. The loaded program's errors are then not shown. */
export const isNew = signal(false);

/** The name of the program that the draft came from, or was last saved as. */
export const draftSource = signal<string | null>(null);

const extensions = [
  gcode,
  lineNumbers(),
  history(),
  drawSelection(),
  highlightActiveLine(),
  search({ top: true }),
  keymap.of([...defaultKeymap.filter(({ key }) => key !== "Escape"), ...historyKeymap, ...searchKeymap]),
  EditorView.contentAttributes.of({ "aria-label": "Program text" }),
  EditorView.updateListener.of(({ state }) => (draftText.value = state.doc)),
];

export const editor = new EditorView({ extensions });

export function startDraft(name: string, doc: Text): void {
  editor.setState(EditorState.create({ doc, extensions }));
  draftText.value = savedText.value = doc;
  draftName.value = name;
}

/** Numbers the blocks in tens, and leaves comments, O-words and tape marks alone. */
export function renumber(): void {
  let number = 0;
  const lines = editor.state.doc.toJSON().map((line) => {
    const [, slash = "", block = ""] = /^\s*(\/\s*)?(?:n\s*\d+(?:\.\d+)?\s*)?(.*)$/is.exec(line) ?? [];
    return /^(?:$|[%(;:o])/i.test(block) ? line : `${slash}N${(number += 10)} ${block}`;
  });
  editor.dispatch({ changes: { from: 0, to: editor.state.doc.length, insert: Text.of(lines) } });
}

addEventListener("beforeunload", (event) => isEdited.value && event.preventDefault());
