// What a key of the on-screen keyboard does to a field, or to the Editor's text.

import { cursorCharLeft, cursorCharRight, deleteCharBackward } from "@codemirror/commands";
import { EditorView } from "@codemirror/view";

import { followCaret } from "./caret";

export const BACKSPACE = "⌫";

/** Selects all that can be typed into. */
export const FIELDS = "input:is([type=text], [type=search], :not([type])), textarea, [contenteditable=true]";

const EDITS = { [BACKSPACE]: deleteCharBackward, "←": cursorCharLeft, "→": cursorCharRight };

function isEdit(key: string): key is keyof typeof EDITS {
  return key in EDITS;
}

function isInput(field: HTMLElement): field is HTMLInputElement | HTMLTextAreaElement {
  return field instanceof HTMLInputElement || field instanceof HTMLTextAreaElement;
}

export function typeInto(field: HTMLElement, key: string): void {
  if (isInput(field)) {
    typeIntoInput(field, key);
    return reveal(field);
  }
  const view = EditorView.findFromDOM(field);
  view?.focus();
  if (view && isEdit(key)) EDITS[key](view);
  else view?.dispatch(view.state.replaceSelection(key), { scrollIntoView: true, userEvent: "input.type" });
}

function typeIntoInput(field: HTMLInputElement | HTMLTextAreaElement, key: string): void {
  if (field.readOnly || (field instanceof HTMLInputElement && key === "\n")) return;
  const [start, end] = [field.selectionStart ?? 0, field.selectionEnd ?? 0];
  field.focus();
  // A character such as an emoji is two units of a string, which must not be parted.
  const before = start === end ? start - ([...field.value.slice(0, start)].at(-1)?.length ?? 0) : start;
  const after = start === end ? end + ([...field.value.slice(end)][0]?.length ?? 0) : end;
  if (key === "←") return field.setSelectionRange(before, before);
  if (key === "→") return field.setSelectionRange(after, after);
  if (key === BACKSPACE) field.setRangeText("", before, end, "end");
  else field.setRangeText(key, start, end, "end");
  // The Editor's search listens for `change`, and the screen's own fields for `input`.
  for (const name of ["input", "change"]) field.dispatchEvent(new Event(name, { bubbles: true }));
}

/** Scrolls to the place at which the next key would be typed. */
export function reveal(field: HTMLElement): void {
  if (isInput(field)) {
    followCaret(field);
    return field.scrollIntoView({ block: "nearest" });
  }
  const view = EditorView.findFromDOM(field);
  view?.dispatch({ effects: EditorView.scrollIntoView(view.state.selection.main) });
}
