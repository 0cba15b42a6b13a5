// A loop's present gains, and the INI and HAL lines that make them permanent.

import { Copy, FileText, Minus, Plus, Undo2 } from "lucide-preact";

import { figure } from "../hal/figures";
import { SetDialog } from "../hal/Live";
import { useValues } from "../hal/values";
import { itemNamed, whyNoSet } from "../hal/wiring";
import { send, status } from "../machine/link";
import { hint } from "../machine/messages";
import { unmarked } from "../machine/words";
import { Button } from "../ui/Button";
import { Dialog, openDialog } from "../ui/Dialog";
import { GAINS, linesOf, type Loop } from "./loops";

/** What one press of + multiplies a gain by. */
const STEP = 1.1;

/** The values that this screen first saw, by MOTION's process and the pin. */
const firstSeen = new Map<string, number>();

const pinsOf = (loop: Loop) => GAINS.map(({ pin }) => `${loop.name}.${pin}`);
const set = (name: string, value: number) => void send({ bench: { set_pin: { name, value } } });

export function Gains({ loop }: { loop: Loop }) {
  const values = useValues(pinsOf(loop));
  const gains = pinsOf(loop).map((name, place) => {
    const [item, value, key] = [
      itemNamed.value.get(name),
      values[place],
      `${status.peek().processes.motion?.pid} ${name}`,
    ];
    if (typeof value === "number" && !firstSeen.has(key)) firstSeen.set(key, value);
    const blocked = item ? whyNoSet(item) : `There is no pin ${name}`;
    return { name, label: GAINS[place]?.label, item, value, first: firstSeen.get(key) ?? 0, blocked };
  });
  const changed = gains.filter(
    ({ value, first, item }) => typeof value === "number" && value !== first && !item?.signal,
  );
  return (
    <div class="gains">
      {gains.map((gain) => {
        const { name, label, item, value, first, blocked } = gain;
        const whyNoStep = blocked ?? (value ? undefined : "It is 0: press the figure to type a value");
        const step = (factor: number) => () => set(name, Number(((value ?? 0) * factor).toPrecision(3)));
        return (
          <div key={name} class="gain-row">
            <span class="muted">{label}</span>
            <Button
              look="quiet small"
              icon={Minus}
              label={`Lower ${label}`}
              blocked={whyNoStep}
              onClick={step(1 / STEP)}
            />
            <Button
              look={`small live ${changed.includes(gain) ? "changed" : ""}`}
              label={`Set ${label}`}
              title={changed.includes(gain) ? `It was ${first}` : unmarked(item?.pin?.about)}
              blocked={blocked}
              onClick={() => item && openDialog(<SetDialog item={item} />)}
            >
              {figure(value, "float", 6)}
            </Button>
            <Button look="quiet small" icon={Plus} label={`Raise ${label}`} blocked={whyNoStep} onClick={step(STEP)} />
          </div>
        );
      })}
      <div class="row even">
        <Button
          look="small"
          icon={Undo2}
          title="Go back to the gains that this screen first saw"
          blocked={changed[0] ? changed[0].blocked : "No gain has been changed"}
          onClick={() => changed.forEach(({ name, first }) => set(name, first))}
        >
          Revert
        </Button>
        <Button look="small" icon={FileText} onClick={() => openDialog(<Lines loop={loop} />)}>
          Keep…
        </Button>
      </div>
    </div>
  );
}

function Lines({ loop }: { loop: Loop }) {
  const values = useValues(pinsOf(loop));
  const lines = values.every((value) => typeof value === "number") ? linesOf(loop, values) : undefined;
  return (
    <Dialog title={`Keep the gains of ${loop.name}`} wide>
      <p class="muted">
        They last until MOTION restarts.
        {lines?.ini !== undefined && " Change both files: a key of the INI file counts only if the HAL file reads it."}
      </p>
      <div class="kept-gains">
        {lines?.ini !== undefined && (
          <FileLines file="INI" text={lines.ini} id="gain lines" advice="Replace or add these keys." />
        )}
        {lines && (
          <FileLines file="HAL" text={lines.hal} id="HAL lines" advice="Replace or add the setp line of each pin." />
        )}
      </div>
    </Dialog>
  );
}

function FileLines({ file, text, id, advice }: { file: string; text: string; id: string; advice: string }) {
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(`${text}\n`);
      hint("Copied");
    } catch {
      hint("The browser does not allow it: select the lines, and copy them");
    }
  }
  return (
    <section aria-label={`In the ${file} file`}>
      <div class="row">
        <h3 class="spacer">In the {file} file</h3>
        <Button look="small" icon={Copy} label={`Copy the ${file} lines`} onClick={() => void copy()} />
      </div>
      <p class="muted">{advice}</p>
      <pre class="lines" data-testid={id}>
        {text}
      </pre>
    </section>
  );
}
