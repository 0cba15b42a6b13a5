// The view that converts a picture to a program, and shows first what the program will cut.

import { useSignal } from "@preact/signals";
import { ChevronLeft, FileUp, ImagePlus, Mountain, RotateCw } from "lucide-preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";

import { problem } from "../api/problem";
import type { Diagnostic } from "../api/types";
import { openFile, whyNoLoad } from "../machine/loading";
import { whyNoStop } from "../machine/rules";
import { machine } from "../machine/state";
import { goTo } from "../shell/navigation";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { Field } from "../ui/Field";
import { Keypad } from "../ui/Keypad";
import { Empty, Progress } from "../ui/Page";
import { Problem } from "../ui/Problem";
import { Select } from "../ui/Select";
import { convert, openPicture, picture } from "./conversion";
import { applies, chosenUnit, GROUPS, queryOf, textOf, type, unitOf, units } from "./options";

/** Milliseconds after the last key before the preview is made again. */
const SETTLE = 400;

const UNITS = [
  ["mm", "mm"],
  ["inch", "in"],
] as const;

const SIDES = [
  ["result", "Result"],
  ["picture", "Picture"],
] as const;

export function DepthMapView() {
  const picker = useRef<HTMLInputElement>(null);
  const file = picture.value;
  const choose = (
    <Button
      look={file ? "small" : "primary"}
      icon={ImagePlus}
      blocked={whyNoStop()}
      onClick={() => picker.current?.click()}
    >
      {file ? "Another" : "Choose a picture"}
    </Button>
  );
  function picked(input: HTMLInputElement): void {
    if (input.files?.[0]) openPicture(input.files[0]);
    input.value = "";
  }
  return (
    <section class="card page depth-map" aria-label="Depth map">
      <header class="tabbed">
        <Button look="quiet small" icon={ChevronLeft} label="Back to the programs" onClick={() => goTo("programs")} />
        <h2>Depth map</h2>
        <span class="muted spacer">{file?.name}</span>
        {file && choose}
        <input
          ref={picker}
          type="file"
          accept="image/*,.pbm,.pgm,.pnm,.ppm"
          hidden
          onChange={(event) => picked(event.currentTarget)}
        />
      </header>
      {file ? (
        <Work file={file} />
      ) : (
        <Empty icon={Mountain} title="Mill a picture as a relief">
          <p>White is the top of the stock, and black the deepest. Drop a PNG, JPEG, GIF, BMP or PNM file here.</p>
          {choose}
        </Empty>
      )}
    </section>
  );
}

function readForm(): { query: string; mistake?: Diagnostic } {
  try {
    return { query: queryOf() };
  } catch (error) {
    return { query: "", mistake: problem((error as Error).message) };
  }
}

function Work({ file }: { file: File }) {
  const { query, mistake } = readForm();
  const result = useSignal<{ content: Blob; summary: string; file: File; query: string }>();
  const doing = useSignal<{ what: string; part: number }>();
  const refusal = useSignal<Diagnostic>();
  const side = useSignal<"result" | "picture">("result");
  const running = useRef<AbortController>(undefined);

  /** Runs a conversion. Resolves with undefined if it fails, or if a newer one has started. */
  async function run(into: "picture" | "program", what: string) {
    running.current?.abort();
    const { signal } = (running.current = new AbortController());
    [doing.value, refusal.value] = [{ what, part: 0 }, undefined];
    const converted = await convert(file, into, query, signal, (part) => (doing.value = { what, part }));
    if (signal.aborted) return undefined;
    [doing.value, refusal.value] = [undefined, converted.why];
    return converted.why ? undefined : converted;
  }

  async function preview(): Promise<void> {
    const lit = await run("picture", "Working out the result");
    if (lit) result.value = { ...lit, file, query };
  }

  async function load(): Promise<void> {
    const program = await run("program", "Writing the program");
    if (program) await openFile(new File([program.content], `${file.name.replace(/\.[^.]*$/, "")}-relief.ngc`));
  }

  useEffect(() => {
    const timer = query ? setTimeout(() => void preview(), SETTLE) : undefined;
    return () => {
      clearTimeout(timer);
      running.current?.abort();
      doing.value = refusal.value = undefined;
    };
  }, [file, query]);

  const shown = result.value?.file === file ? result.value : undefined;
  const isCurrent = shown?.query === query;
  const why = mistake ?? refusal.value;
  const hasFilter = machine.value.filters.some((ending) =>
    file.name.toLowerCase().endsWith(`.${ending.toLowerCase()}`),
  );
  const showsResult = side.value === "result" && shown;
  const unready = doing.value?.what ?? (isCurrent ? undefined : (why?.message ?? "Wait for the result"));
  return (
    <>
      <div class="depth-map-work">
        <div class="easel">
          <Canvas
            content={showsResult ? shown.content : file}
            label={showsResult ? "Result" : "Picture"}
            isOld={!!showsResult && !isCurrent}
          />
          <Choice<typeof side.value>
            label="Show"
            options={SIDES}
            value={showsResult ? "result" : "picture"}
            onChange={(chosen) => (side.value = chosen)}
          />
        </div>
        <Form />
      </div>
      <Keypad />
      <Progress part={doing.value?.part ?? 0} label="Conversion" />
      <footer>
        {why ? (
          <div class="spacer" role="alert">
            <Problem what={why} />
          </div>
        ) : (
          <p class={isCurrent && !doing.value ? "spacer" : "spacer muted"} data-testid="depth map summary">
            {doing.value ? `${doing.value.what}…` : isCurrent && shown.summary}
          </p>
        )}
        {refusal.value && !isCurrent && <Button icon={RotateCw} label="Try again" onClick={() => void preview()} />}
        {hasFilter && (
          <Button
            look="quiet"
            title="Send the picture as it is, for the machine's own [FILTER]"
            blocked={whyNoLoad()}
            onClick={() => void openFile(file)}
          >
            Use filter
          </Button>
        )}
        <Button look="primary" icon={FileUp} blocked={whyNoLoad() ?? unready} onClick={() => void load()}>
          Load program
        </Button>
      </footer>
    </>
  );
}

function Form() {
  return (
    <div class="scroll depth-map-form">
      {Object.entries(GROUPS).map(([title, options], place) => (
        <section key={title}>
          <div class="row">
            <h3 class="spacer">{title}</h3>
            {place === 0 && (
              <Choice
                label="Units"
                options={UNITS}
                value={units.value}
                onChange={(unit) => (chosenUnit.value = unit)}
              />
            )}
          </div>
          <div class="fields">
            {options.filter(applies).map((option) => {
              const [common, set] = [
                { label: option.label, value: textOf(option) },
                (text: string) => type(option, text),
              ];
              return option.choices ? (
                <Select key={option.name} {...common} options={Object.entries(option.choices)} onChange={set} />
              ) : (
                <Field key={option.name} {...common} unit={unitOf(option)} onInput={set} />
              );
            })}
          </div>
        </section>
      ))}
    </div>
  );
}

/** Pixels along the longer side of what is drawn. */
const DRAWN = 1000;

function Canvas({ content, label, isOld }: { content: Blob; label: string; isOld: boolean }) {
  const canvas = useRef<HTMLCanvasElement>(null);
  useLayoutEffect(() => {
    const element = canvas.current as HTMLCanvasElement;
    let isWanted = true;
    const draw = (bitmap: ImageBitmap) => {
      const scale = Math.min(1, DRAWN / Math.max(bitmap.width, bitmap.height));
      if (!isWanted) return;
      [element.width, element.height] = [Math.ceil(scale * bitmap.width), Math.ceil(scale * bitmap.height)];
      element.getContext("2d")?.drawImage(bitmap, 0, 0, element.width, element.height);
    };
    // No browser reads PNM.
    createImageBitmap(content).then(draw, () => isWanted && (element.width = 1));
    return () => void (isWanted = false);
  }, [content]);
  return <canvas ref={canvas} class={isOld ? "old" : ""} role="img" aria-label={label} />;
}
