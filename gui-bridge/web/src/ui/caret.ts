// A browser scrolls a field to its caret when a real key is pressed, but not when a script types.

/** The properties that decide where a field's text is laid out. */
const LAYOUT = [
  "font-family",
  "font-size",
  "font-weight",
  "font-variant-ligatures",
  "font-variant-numeric",
  "letter-spacing",
  "line-height",
  "padding",
  "tab-size",
  "text-transform",
];

/** Pixels that are kept in view on each side of the caret. A search field has its own button in that room. */
const MARGIN = 24;

/** The caret's box in the field's scrolled content. No browser tells it, so it is measured in a hidden copy. */
function caretBox(field: HTMLInputElement | HTMLTextAreaElement, style: CSSStyleDeclaration): DOMRect {
  const [copy, rest] = [document.createElement("div"), document.createElement("span")];
  for (const name of LAYOUT) copy.style.setProperty(name, style.getPropertyValue(name));
  Object.assign(copy.style, {
    position: "fixed",
    inset: "0 auto auto 0",
    visibility: "hidden",
    boxSizing: "border-box",
    width: `${field.clientWidth}px`,
    whiteSpace: field instanceof HTMLTextAreaElement ? "pre-wrap" : "pre",
    overflowWrap: "break-word",
  });
  const caret = field.selectionEnd ?? 0;
  // The text after the caret decides where its word wraps. A space of no width gives an empty last line its height.
  rest.textContent = `${field.value.slice(caret)}\u200b`;
  copy.append(field.value.slice(0, caret), rest);
  document.body.append(copy);
  const { left = 0, top = 0, height = 0 } = rest.getClientRects()[0] ?? {};
  copy.remove();
  return new DOMRect(left, top, 0, height);
}

/** The scroll position nearest to `now` at which a window of this size shows all from `start` to `end`. */
function nearest(now: number, size: number, start: number, end: number): number {
  return Math.min(Math.max(now, end - size), start);
}

/** Scrolls the field's text, so that its caret is in view. */
export function followCaret(field: HTMLInputElement | HTMLTextAreaElement): void {
  const style = getComputedStyle(field);
  const { left, top, bottom } = caretBox(field, style);
  const padding = (side: string) => parseFloat(style.getPropertyValue(`padding-${side}`));
  if (field instanceof HTMLTextAreaElement) {
    field.scrollTop = nearest(field.scrollTop, field.clientHeight, top - padding("top"), bottom + padding("bottom"));
  } else {
    const [start, end] = [left - padding("left") - MARGIN, left + padding("right") + MARGIN];
    field.scrollLeft = nearest(field.scrollLeft, field.clientWidth, start, end);
  }
}
