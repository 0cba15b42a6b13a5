import { useSignal } from "@preact/signals";
import { ChevronLeft, FileCode, FileUp, Folder, FolderOpen, Mountain, Trash2 } from "lucide-preact";

import type { ProgramFile } from "../api/types";
import { RecoveryWarning } from "../job/RecoveryWarning";
import { programs } from "../machine/documents";
import { request } from "../machine/link";
import { openStored } from "../machine/loading";
import { whyNot } from "../machine/rules";
import { program } from "../machine/state";
import { moment, size } from "../machine/words";
import { pickFile } from "../shell/DropZone";
import { goTo } from "../shell/navigation";
import { Button } from "../ui/Button";
import { Dialog, openDialog } from "../ui/Dialog";
import { Empty, Page } from "../ui/Page";
import { Search } from "../ui/Search";
import { EarlierVersions } from "./EarlierVersions";

/** The most rows that are shown; the search finds the others. */
const LISTED = 300;

export function ProgramsView() {
  const sought = useSignal("");
  const folder = useSignal("");
  const words = sought.value.trim().toLowerCase();
  const below = (programs.value ?? []).filter(({ name }) =>
    words ? name.toLowerCase().includes(words) : name.startsWith(folder.value),
  );
  const within = ({ name }: ProgramFile) => (words ? name : name.slice(folder.value.length));
  const folders = words ? [] : [...new Set(below.flatMap((file) => /^[^/]*\//.exec(within(file)) ?? []))];
  const files = below
    .filter((file) => words || !within(file).includes("/"))
    .sort((one, other) => other.modified - one.modified);
  const tools = (
    <>
      <Search text={sought} />
      <Button look="small" icon={Mountain} onClick={() => goTo("programs/depth-map")}>
        Depth map
      </Button>
      <Button look="primary small" icon={FileUp} blocked={whyNot("load")} onClick={pickFile}>
        Upload
      </Button>
    </>
  );
  return (
    <Page title="Programs" tools={tools}>
      {folder.value && !words && (
        <Button
          look="quiet folder"
          icon={ChevronLeft}
          onClick={() => (folder.value = folder.value.replace(/[^/]*\/$/, ""))}
        >
          {folder.value}
        </Button>
      )}
      {folders.map((name) => (
        <Button key={name} look="quiet folder" icon={Folder} onClick={() => (folder.value += name)}>
          {name.slice(0, -1)}
        </Button>
      ))}
      {files.length > 0 && (
        <table>
          <thead>
            <tr>
              <th>Name</th>
              <th class="number wide-only">Size</th>
              <th class="wide-only">Changed</th>
              <th />
            </tr>
          </thead>
          <tbody>
            {files.slice(0, LISTED).map((file) => (
              <Row key={`${file.shared} ${file.name}`} file={file} shown={within(file)} />
            ))}
          </tbody>
        </table>
      )}
      {files.length > LISTED && (
        <p class="muted more">And {files.length - LISTED} older ones, which the search finds.</p>
      )}
      {programs.value && below.length === 0 && (
        <Empty icon={FolderOpen} title={words ? "No program has that in its name" : "No programs yet"}>
          <p>Drop a file anywhere on this screen, or press Upload.</p>
        </Empty>
      )}
      {(words || !folder.value) && <EarlierVersions sought={words} />}
    </Page>
  );
}

function Row({ file: { name, shared, size: bytes, modified }, shown }: { file: ProgramFile; shown: string }) {
  const remove = () =>
    openDialog(
      <Dialog
        title="Delete this program?"
        verb="Delete"
        look="danger"
        onSubmit={async () => (await request({ delete: { name } })).why}
      >
        <p>{name} will be removed from the machine.</p>
        <RecoveryWarning name={name} deletes />
      </Dialog>,
    );
  return (
    <tr class={name === program.value.name ? "current" : ""}>
      <td class="grow">
        <FileCode aria-hidden /> <b>{shown}</b> {shared && <span class="chip">Shared</span>}
      </td>
      <td class="number wide-only">{size(bytes)}</td>
      <td class="wide-only">{moment(new Date(1000 * modified))}</td>
      <td>
        <div class="row end">
          {!shared && (
            <Button
              look="quiet small"
              icon={Trash2}
              label={`Delete ${name}`}
              blocked={whyNot("delete")}
              onClick={remove}
            />
          )}
          <Button
            look="small"
            label={`Open ${name}`}
            blocked={whyNot("open")}
            onClick={() => void openStored(name, shared)}
          >
            Open
          </Button>
        </div>
      </td>
    </tr>
  );
}
