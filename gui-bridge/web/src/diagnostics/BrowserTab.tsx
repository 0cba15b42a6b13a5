// Every pin, parameter, signal and thread.

import { signal } from "@preact/signals";
import { Activity, Eye, SearchX } from "lucide-preact";

import { DIRECTIONS, significant } from "../hal/figures";
import { Live, SetButton } from "../hal/Live";
import { type Item, itemNamed, items, pinsOn, search, wiring } from "../hal/wiring";
import { count, unmarked } from "../machine/words";
import { hasChannel, toggleChannel, whyNoScope } from "../scope/scope";
import { Button } from "../ui/Button";
import { Choice } from "../ui/Choice";
import { Empty } from "../ui/Page";
import { Prose } from "../ui/Prose";
import { Search } from "../ui/Search";
import { SignalLink } from "./DiagramTab";
import { isWatched, toggleWatch } from "./WatchTab";

/** The most rows that are shown; the search finds the others. */
const LISTED = 150;

const SORTS = [
  ["pin", "Pins"],
  ["parameter", "Parameters"],
  ["signal", "Signals"],
  ["thread", "Threads"],
] as const;

const sort = signal<(typeof SORTS)[number][0]>("pin");
const sought = signal("");
const chosenGroup = signal("");

/** The group that an item is listed under, such as `motion` or `joint.0`. */
function groupOf({ name }: Item): string {
  return /^[^.]*(\.\d+(?=\.))?/.exec(name)?.[0] ?? "";
}

export function BrowserTab() {
  const found = search(items.value, sought.value);
  const options = SORTS.map(([each, title]) => {
    const hits = sought.value && each !== "thread" && found.filter(({ sort }) => sort === each).length;
    return [each, hits ? `${title} ${hits}` : title] as const;
  });
  return (
    <>
      <div class="toolbar">
        <Choice label="Kind" options={options} value={sort.value} onChange={(chosen) => (sort.value = chosen)} />
        <Search text={sought} />
      </div>
      {sort.value === "thread" ? <Threads /> : <Items found={found.filter((item) => item.sort === sort.value)} />}
    </>
  );
}

function Items({ found }: { found: Item[] }) {
  const groups = sort.value === "signal" ? [] : [...new Set(found.map(groupOf))];
  const group = groups.includes(chosenGroup.value) ? chosenGroup.value : "";
  const shown = group ? found.filter((item) => groupOf(item) === group) : found;
  if (found.length === 0) return <Empty icon={SearchX} title={`No ${sort.value} has that in its name`} />;
  return (
    <div class="hal-browser">
      {groups.length > 0 && (
        <div class="groups" role="group" aria-label="Components">
          {["", ...groups].map((name) => (
            <button key={name} type="button" aria-pressed={name === group} onClick={() => (chosenGroup.value = name)}>
              {name || "All"}
            </button>
          ))}
        </div>
      )}
      <div class="scroll" key={`${sort.value} ${group}`}>
        {shown.slice(0, LISTED).map((item) => (
          <Row key={item.name} item={item} />
        ))}
        {shown.length > LISTED && <p class="muted more">And {shown.length - LISTED} more, which the search finds.</p>}
      </div>
    </div>
  );
}

function Row({ item }: { item: Item }) {
  const { name, source, kind, pin, signal } = item;
  const about = pin
    ? [pin.alias && `Also ${pin.alias}`, pin.about]
    : [count(pinsOn.value.get(name)?.length ?? 0, "pin")];
  return (
    <div class="hal-row">
      <div class="naming">
        {pin ? <code>{name}</code> : <SignalLink name={name} />}
        <small title={unmarked(pin?.about)}>
          <b>
            {kind} {pin && DIRECTIONS[pin.direction]}
          </b>
          {pin && signal !== null && <SignalLink name={signal} />}
          <Prose text={about.filter(Boolean).join(". ")} />
        </small>
      </div>
      <Live name={source} kind={kind} />
      <div class="cluster">
        <SetButton item={item} />
        <Button
          look="quiet small"
          icon={Eye}
          label={`Watch ${name}`}
          pressed={isWatched(source)}
          onClick={() => toggleWatch(source)}
        />
        <Button
          look="quiet small"
          icon={Activity}
          label={`Show ${name} on the scope`}
          pressed={hasChannel(source)}
          blocked={whyNoScope()}
          onClick={() => toggleChannel(source)}
        />
      </div>
    </div>
  );
}

function Threads() {
  const timing = (name: string) => itemNamed.value.has(name) && <Live name={name} kind="s32" />;
  const matches = (name: string) => name.toLowerCase().includes(sought.value.trim().toLowerCase());
  return (
    <div class="scroll">
      {wiring.value?.threads.map(({ name, period, functions }) => (
        <table key={name} class="threads">
          <thead>
            <tr>
              <th class="grow">
                <b>{name}</b>, every {significant(period * 1e6)} µs
              </th>
              <th class="number">Last, ns</th>
              <th class="number">Longest, ns</th>
            </tr>
          </thead>
          <tbody>
            {functions.map(
              (each, place) =>
                matches(each) && (
                  <tr key={place}>
                    <td class="grow">
                      <span class="muted">{place + 1}</span> <code>{each}</code>
                    </td>
                    <td class="number">{timing(`${each}.time`)}</td>
                    <td class="number">{timing(`${each}.tmax`)}</td>
                  </tr>
                ),
            )}
          </tbody>
        </table>
      ))}
    </div>
  );
}
