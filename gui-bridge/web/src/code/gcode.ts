// Colours for G-code. Only the lines on view are looked at, so a program's size does not matter.

import {
  Decoration,
  type DecorationSet,
  type EditorView,
  MatchDecorator,
  ViewPlugin,
  type ViewUpdate,
} from "@codemirror/view";

const VALUE = String.raw`\s*[-+]?[\d.]*`;

/** The pattern of each kind of token. The first pattern that matches wins. */
const TOKENS = {
  comment: String.raw`\([^)]*\)?|;.*|%`,
  parameter: String.raw`#(?:<[^>]*>|\d+)?`,
  flow: String.raw`o\s*(?:<[^>]*>|\d+)\s*[a-z]*|[a-z]{2,}`,
  label: String.raw`n\s*\d+`,
  g: `g${VALUE}`,
  m: `[mt]${VALUE}`,
  rate: `[fs]${VALUE}`,
  word: "[a-z]",
};

const marks = Object.keys(TOKENS).map((name) => Decoration.mark({ class: `token-${name}` }));

const matcher = new MatchDecorator({
  regexp: new RegExp(
    Object.values(TOKENS)
      .map((pattern) => `(${pattern})`)
      .join("|"),
    "gi",
  ),
  decoration: (match) => marks[match.slice(1).findIndex((group) => group !== undefined)] ?? null,
});

export const gcode = ViewPlugin.fromClass(
  class {
    colours: DecorationSet;

    constructor(view: EditorView) {
      this.colours = matcher.createDeco(view);
    }

    update(update: ViewUpdate): void {
      this.colours = matcher.updateDeco(update, this.colours);
    }
  },
  { decorations: (plugin) => plugin.colours },
);
