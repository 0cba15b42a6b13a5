// The loaded program's text, with the running line followed and the picked one marked.

import { Compartment, EditorState, type SelectionRange, type Text } from "@codemirror/state";
import { Decoration, EditorView, lineNumbers } from "@codemirror/view";
import { effect } from "@preact/signals";
import { useEffect, useRef } from "preact/hooks";

import { gcode } from "../code/gcode";
import { showProblems } from "../code/problems";
import { loadedText } from "../code/text";
import { report } from "../machine/documents";
import { runningLine } from "../machine/state";
import { pickedLine } from "./picking";

/** In milliseconds: how long auto-scroll waits after the user has scrolled, and the time between its steps. */
const HANDS_OFF = 4000;
const FOLLOW_EVERY = 120;

export function Listing() {
  const frame = useRef<HTMLDivElement>(null);
  const text = loadedText.value;
  useEffect(() => (text && frame.current ? list(text, frame.current) : undefined), [text]);
  return <div ref={frame} class="code listing" />;
}

/** Scrolls only the listing to the running line. CodeMirror's own scrolling would move a phone's whole page. */
function centre(view: EditorView, { head }: SelectionRange): boolean {
  const { top, height } = view.lineBlockAt(head);
  view.scrollDOM.scrollTop = top + (height - view.scrollDOM.clientHeight) / 2;
  return true;
}

/** Shows the listing in `parent`. Returns a function that removes it. */
function list(doc: Text, parent: HTMLElement): () => void {
  const marks = new Compartment();
  const pick = (view: EditorView, position: number) => {
    pickedLine.value = { line: view.state.doc.lineAt(position).number, reveal: false };
    return false;
  };
  const extensions = [
    gcode,
    lineNumbers({ domEventHandlers: { click: (view, { from }) => pick(view, from) } }),
    EditorView.editable.of(false),
    EditorState.readOnly.of(true),
    EditorView.domEventHandlers({
      click: ({ clientX: x, clientY: y }, view) => pick(view, view.posAtCoords({ x, y }, false)),
    }),
    EditorView.scrollHandler.of(centre),
    marks.of([]),
  ];
  const view = new EditorView({ doc, parent, extensions });
  let [touched, timer, followed] = [-Infinity, 0, 0];
  for (const name of ["wheel", "pointerdown", "touchmove"]) {
    view.scrollDOM.addEventListener(name, () => (touched = performance.now()), { passive: true });
  }

  const has = (line = 0) => line >= 1 && line <= doc.lines;
  const reveal = (line: number) => EditorView.scrollIntoView(doc.line(line).from, { y: "center" });
  function mark(revealed = 0): void {
    const lines = [
      ["picked", pickedLine.peek()?.line ?? 0],
      ["running", runningLine.peek()],
    ] as const;
    const ranges = lines
      .filter(([, line]) => has(line))
      .map(([name, line]) => Decoration.line({ class: name }).range(doc.line(line).from));
    const shown = marks.reconfigure(EditorView.decorations.of(Decoration.set(ranges, true)));
    view.dispatch({ effects: has(revealed) ? [shown, reveal(revealed)] : shown });
  }

  let isNew = true;
  const watchers = [
    effect(() => mark(pickedLine.value?.reveal || isNew ? pickedLine.value?.line : 0)),
    effect(() => {
      if (runningLine.value === followed) return;
      timer ||= setTimeout(() => {
        [timer, followed] = [0, runningLine.peek()];
        mark(performance.now() - touched > HANDS_OFF ? followed : 0);
      }, FOLLOW_EVERY);
    }),
    effect(() => showProblems(view, report.value)),
  ];
  isNew = false;
  return () => {
    watchers.forEach((stop) => stop());
    clearTimeout(timer);
    view.destroy();
  };
}
