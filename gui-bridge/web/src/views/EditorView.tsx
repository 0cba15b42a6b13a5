import { redo, undo } from "@codemirror/commands";
import { openSearchPanel } from "@codemirror/search";
import { Text } from "@codemirror/state";
import { EditorView as CodeView } from "@codemirror/view";
import { untracked, useSignalEffect } from "@preact/signals";
import { Download, FilePlus, ListOrdered, Redo2, RefreshCcw, Save, Search, Undo2 } from "lucide-preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import type { Report } from "../api/types";
import {
  draftName,
  draftSource,
  draftText,
  editor,
  isEdited,
  isNew,
  renumber,
  savedText,
  startDraft,
} from "../code/draft";
import { firstErrorLine, isInProgram, showProblems } from "../code/problems";
import { loadedText } from "../code/text";
import { report } from "../machine/documents";
import { status } from "../machine/link";
import { upload, whyNoLoad } from "../machine/loading";
import { complain, hint } from "../machine/messages";
import { machine, program } from "../machine/state";
import { Button } from "../ui/Button";
import { Dialog, openDialog } from "../ui/Dialog";
import { download } from "../ui/download";
import { Keypad } from "../ui/Keypad";
import { Prose } from "../ui/Prose";

const NEW_NAME = "new.ngc";

/** The loaded text that the editor last took up, or passed over. */
let followed: Text | undefined;

/** The uploaded program that the draft came from, or was saved as. */
let ownFile: string | null = null;

/** The SHA-256 of that program, as the editor last saw it. */
let ownDigest: string | undefined;

/** The name for saving. A filter's output is G-code, and must not get a name that would filter it again. */
function nameToSave(loaded: string): string {
  const name = loaded.replace(/^.*\//, "");
  const ending = machine.value.filters.find((ending) => name.toLowerCase().endsWith(`.${ending.toLowerCase()}`));
  return ending === undefined ? name : `${name.slice(0, -ending.length)}ngc`;
}

function editLoaded(): void {
  isNew.value = !loadedText.value;
  draftSource.value = loadedText.value ? program.value.name : null;
  ownFile = loadedText.value && !program.value.shared ? program.value.name : null;
  ownDigest = report.value?.sha256;
  startDraft(loadedText.value ? nameToSave(program.value.name ?? NEW_NAME) : NEW_NAME, loadedText.value ?? Text.empty);
}

/** The loaded text whose first error has been shown since the view was opened. */
let revealed: Text | undefined;

function markProblems(found: Report | undefined): void {
  const loaded = loadedText.value;
  // The problems are marked only in the loaded text, because in any other text their lines would be wrong.
  if (!loaded?.eq(draftText.value)) return;
  showProblems(editor, found);
  const line = found && firstErrorLine(found);
  if (!line || line > loaded.lines || revealed === loaded) return;
  revealed = loaded;
  const { from } = loaded.line(line);
  // The cursor is never taken from somebody who may be typing.
  const selection = editor.hasFocus ? undefined : { anchor: from };
  editor.dispatch({ selection, effects: CodeView.scrollIntoView(from, { y: "center" }) });
}

function backToLoaded(): void {
  editLoaded();
  revealed = undefined;
  markProblems(report.value);
}

function editNew(): void {
  isNew.value = true;
  ownFile = draftSource.value = null;
  startDraft(NEW_NAME, Text.empty);
}

function afterDiscarding(then: () => void): void {
  if (!isEdited.value) return then();
  openDialog(
    <Dialog title="Discard your changes?" verb="Discard" look="danger" onSubmit={then}>
      <p>The changes to {draftName.value} have not been saved.</p>
    </Dialog>,
  );
}

function save(): void {
  const [name, blocked] = [draftName.value.trim(), whyNoLoad()];
  if (blocked ?? name === "") return hint(blocked ?? "Give the program a name");
  const [text, before] = [draftText.value, status.value.revisions.text];
  void upload(name, new Blob([text.toString(), "\n"]), name === ownFile ? ownDigest : undefined, (why) => {
    // A program with an error is stored too. The editor learns so when its text comes back.
    if (!why || why.file === name || status.value.revisions.text !== before) {
      isNew.value = false;
      ownFile = draftSource.value = name;
    }
    if (!why) savedText.value = text;
    if (why && why.file === name && why.line > 0 && why.line <= editor.state.doc.lines) {
      editor.dispatch({ effects: CodeView.scrollIntoView(editor.state.doc.line(why.line).from, { y: "center" }) });
    } else if (why) complain(why);
  });
}

export function EditorView() {
  const frame = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    revealed = undefined;
    frame.current?.append(editor.dom);
    if (draftName.value === "") editLoaded();
  }, []);
  useSignalEffect(() => {
    const [loaded, found] = [loadedText.value, report.value];
    untracked(() => {
      const isNews = loaded !== undefined && loaded !== followed;
      const isDraft =
        loaded !== undefined && program.value.name === draftName.value.trim() && loaded.eq(draftText.value);
      if (isDraft) savedText.value = draftText.value;
      else if (isNews && !isEdited.value) editLoaded();
      const isSeen = loaded?.eq(savedText.value) && program.value.name === draftName.value.trim();
      if (found && isSeen && !program.value.shared) [ownFile, ownDigest] = [program.value.name, found.sha256];
      followed = loaded ?? followed;
      markProblems(found);
    });
  });
  const elsewhere = report.value?.problems.find(
    (what) => report.value && what.severity === "error" && !isInProgram(what, report.value),
  );
  return (
    <section
      class="card page editor"
      aria-label="Editor"
      onKeyDown={(event) => {
        if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
        event.preventDefault();
        save();
      }}
    >
      <header>
        <input
          type="text"
          aria-label="Name"
          value={draftName.value}
          spellcheck={false}
          onInput={(event) => (draftName.value = event.currentTarget.value)}
        />
        {isEdited.value && <span class="chip warning">Edited</span>}
        <span class="spacer" />
        <div class="cluster">
          <Button look="quiet small" icon={FilePlus} label="New program" onClick={() => afterDiscarding(editNew)} />
          <Button
            look="quiet small"
            icon={RefreshCcw}
            label="Back to the loaded program"
            onClick={() => afterDiscarding(backToLoaded)}
          />
          <Button look="quiet small" icon={Undo2} label="Undo" onClick={() => undo(editor)} />
          <Button look="quiet small" icon={Redo2} label="Redo" onClick={() => redo(editor)} />
          <Button look="quiet small" icon={Search} label="Find and replace" onClick={() => openSearchPanel(editor)} />
          <Button look="quiet small" icon={ListOrdered} label="Renumber" onClick={renumber} />
          <Button
            look="quiet small"
            icon={Download}
            label="Download"
            onClick={() => download(draftName.value, `${draftText.value.toString()}\n`)}
          />
        </div>
        <Button
          look="primary small"
          icon={Save}
          blocked={whyNoLoad()}
          title="Save, load and check (Ctrl+S)"
          onClick={save}
        >
          Save
        </Button>
      </header>
      {elsewhere && !isNew.value && (
        <p class="code-note error">
          {elsewhere.file && `${elsewhere.file}: `}
          <Prose text={elsewhere.message} />
        </p>
      )}
      <div ref={frame} class="code" />
      <Keypad />
    </section>
  );
}
