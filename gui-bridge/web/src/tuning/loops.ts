// The machine's PID loops, and the INI or HAL lines that make their gains permanent.

import { computed } from "@preact/signals";

import { significant } from "../hal/figures";
import { itemNamed, pinsOn, wiring } from "../hal/wiring";

/** The gains, each with its pin and its usual key in an INI file. */
export const GAINS = [
  { label: "P", pin: "Pgain", key: "P" },
  { label: "I", pin: "Igain", key: "I" },
  { label: "D", pin: "Dgain", key: "D" },
  { label: "FF0", pin: "FF0", key: "FF0" },
  { label: "FF1", pin: "FF1", key: "FF1" },
  { label: "FF2", pin: "FF2", key: "FF2" },
  { label: "Bias", pin: "bias", key: "BIAS" },
  { label: "Deadband", pin: "deadband", key: "DEADBAND" },
  { label: "Max output", pin: "maxoutput", key: "MAX_OUTPUT" },
];

export interface Loop {
  /** The prefix of the loop's pin names. */
  name: string;
  /** The joint that the loop controls, if any. */
  joint?: number;
  /** The HAL thread in which the loop runs. */
  thread?: { name: string; period: number };
}

export const loops = computed(() =>
  [...itemNamed.value.keys()].flatMap((pin): Loop[] => {
    const name = /^(.+)\.Pgain$/.exec(pin)?.[1];
    const command = itemNamed.value.get(`${name}.command`);
    if (name === undefined || !command) return [];
    const driver = pinsOn.value.get(command.signal ?? "")?.find(({ direction }) => direction === "out");
    const joint = /^(?:joint|axis)\.(\d+)\.(?:motor-)?pos-cmd$/.exec(driver?.name ?? "")?.[1];
    const thread = wiring.value?.threads.find(({ functions }) => functions.includes(`${name}.do-pid-calcs`));
    return [{ name, joint: joint === undefined ? undefined : Number(joint), thread }];
  }),
);

/**
 * The lines that keep the gains, whose `values` are in the order of `GAINS`. A key of the INI file has no effect
 * unless a HAL file reads it, so each key comes with the `setp` that does.
 */
export function linesOf({ name, joint }: Loop, values: number[]): { ini?: string; hal: string } {
  // `setp` is refused for a pin that is on a signal.
  const gains = GAINS.map((gain, place) => ({ ...gain, value: significant(values[place] ?? NaN, 12) })).filter(
    ({ pin }) => !itemNamed.value.get(`${name}.${pin}`)?.signal,
  );
  // Two loops of one joint would overwrite each other's keys.
  const ownsSection = joint !== undefined && loops.value.filter((loop) => loop.joint === joint).length === 1;
  if (!ownsSection) return { hal: gains.map(({ pin, value }) => `setp ${name}.${pin} ${value}`).join("\n") };
  const section = `[JOINT_${joint}]`;
  return {
    ini: [section, ...gains.map(({ key, value }) => `${key} = ${value}`)].join("\n"),
    hal: gains.map(({ pin, key }) => `setp ${name}.${pin} ${section}${key}`).join("\n"),
  };
}
