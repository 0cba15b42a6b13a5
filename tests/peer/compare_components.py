#!/usr/bin/env python3
"""Feed the same seeded streams to each HAL component of Kerf and of LinuxCNC, and compare.

    sudo tests/peer/compare_components.py target/debug/kerf [--seed N] [COMPONENT...]

The pins are found by asking LinuxCNC. Each input that a case does not set gets a stream, and each
output is sampled. LinuxCNC uses fixed shared-memory keys and kills processes by name, so it runs as
`nobody` in private namespaces, which takes root.
"""

import argparse
import os
import pwd
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from component_cases import CASES, ROWS, USUAL, Case

COLUMNS = 20  # the most that one of LinuxCNC's queues takes
MODULES = Path("/usr/lib/linuxcnc/modules")
TOLERANCE = 1.5e-6  # halsampler prints six decimals

ENTER = """
set -e
ip link set lo up
mount --bind . /tmp
cd /tmp
HOME=$PWD exec setpriv --reuid "$1" --regid "$2" --clear-groups halrun -f run.hal
"""


@dataclass(frozen=True)
class Pin:
    name: str
    kind: str
    direction: str
    initial: float


def halrun(kerf: Path | None, script: str, files: dict[str, str]) -> dict[str, str]:
    """Run a script under Kerf or LinuxCNC. Returns the files afterwards, and the output as `""`."""
    with tempfile.TemporaryDirectory() as name:
        folder, user = Path(name), pwd.getpwnam("nobody")
        for file, text in {**files, "run.hal": script}.items():
            (folder / file).write_text(text)
        os.chown(folder, user.pw_uid, user.pw_gid)
        private = ["unshare", "-n", "-i", "-p", "--kill-child", "--mount-proc"]
        peer = [*private, "sh", "-c", ENTER, "sh", str(user.pw_uid), str(user.pw_gid)]
        done = subprocess.run(
            [str(kerf), "halrun", "run.hal"] if kerf else peer,
            cwd=folder,
            env={"PATH": os.environ["PATH"], "LC_ALL": "C", "USER": "nobody"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
        if done.returncode:
            raise RuntimeError(f"{kerf or 'LinuxCNC'}: {done.stderr}")
        return {path.name: path.read_text() for path in folder.glob("out*")} | {"": done.stdout}


def describe(kerf: Path | None, load: str) -> tuple[list[Pin], list[str]]:
    """The pins and parameters, and the functions."""
    text = halrun(kerf, f"loadrt {load}\nshow pin\nshow param\nlist funct\n", {})[""]
    rows = re.findall(r"(?m)\b(bit|float|s32|u32) +(IN|OUT|I/O|RW|RO) +(\S+) +(\S+)$", text)
    pins = [
        Pin(name, kind, direction, number(value))
        for kind, direction, value, name in rows
        if not re.search(r"\.(time|tmax|tmax-increased)$", name)
    ]
    return pins, text.strip().splitlines()[-1].split()


def number(text: str) -> float:
    if text in ("TRUE", "FALSE"):
        return float(text == "TRUE")
    return int(text, 16) if text.startswith("0x") else float(text)


def ending(pin: Pin) -> str:
    """The last field of the name, or the last two if that is a number, as in `scale.0`."""
    fields = pin.name.split(".")
    return ".".join(fields[-2:]) if fields[-1].isdigit() else fields[-1]


def queues(component: str, pins: list[Pin]) -> tuple[list[list[Pin]], list[str]]:
    groups = [pins[start : start + COLUMNS] for start in range(0, len(pins), COLUMNS)]
    layouts = ",".join("".join(pin.kind[0] for pin in group) for group in groups)
    depths = ",".join([str(3 * ROWS)] * len(groups))
    return groups, [f"loadrt {component} cfg={layouts} depth={depths}"] if groups else []


def experiment(
    case: Case, pins: list[Pin], functions: list[str], seed: int
) -> tuple[str, dict[str, str], list[list[Pin]]]:
    """The script, its input files, and the pins in each output file."""
    settings = dict(setting.split("=") for setting in case.settings.split())
    if unknown := (set(settings) | set(case.streams)) - {ending(pin) for pin in pins}:
        raise RuntimeError(f"no pins {unknown}")
    driven = [
        pin
        for pin in pins
        if ending(pin) in case.streams or (pin.direction == "IN" and ending(pin) not in settings)
    ]
    inputs, streamers = queues("streamer", driven)
    outputs, samplers = queues("sampler", [pin for pin in pins if pin.direction in ("OUT", "I/O")])
    lines = ["loadrt threads name1=t period1=1000000", f"loadrt {case.load}", *streamers, *samplers]
    lines += [f"setp {pin.name} {settings[ending(pin)]}" for pin in pins if ending(pin) in settings]
    files, helpers = {}, []
    for queue, group in enumerate(inputs):
        columns = []
        for column, pin in enumerate(group):
            stream = case.streams.get(ending(pin), USUAL[pin.kind])
            columns.append(stream(random.Random(f"{seed} {pin.name}")))
            source = f"streamer.{queue}.pin.{column}"
            if pin.direction == "I/O":
                # An I/O pin cannot share a signal with an output pin, so the stream only sets it.
                lines += ["loadrt tristate_bit names=setter", "setp setter.in 1"]
                lines.append(f"net sets {source} setter.enable")
                source, helpers = "setter.out", ["setter"]
            lines.append(f"net signal-{pin.name[-36:]} {source} {pin.name}")
        rows = zip(range(ROWS), *columns, strict=False)
        files[f"in{queue}"] = "".join(" ".join(map(str, row[1:])) + "\n" for row in rows)
        lines += [f"loadusr -w halstreamer -c {queue} in{queue}", f"addf streamer.{queue} t"]
    # The functions for a fast thread go first, as they would on a machine.
    order = ["make-pulses", "counters", "sample", "capture-position", "set-timeouts", ""]
    ordered = dict.fromkeys(name for end in order for name in functions if name.endswith(end))
    lines += [f"addf {name} t" for name in [*helpers, *ordered]]
    for queue, group in enumerate(outputs):
        lines += [
            f"net signal-{pin.name[-36:]} {pin.name} sampler.{queue}.pin.{column}"
            for column, pin in enumerate(group)
        ]
        lines.append(f"addf sampler.{queue} t")
    lines.append("start")
    lines += [f"loadusr -w halsampler -c {n} -n {ROWS} out{n}" for n in range(len(outputs))]
    return "\n".join(lines) + "\n", files, outputs


def differences(case: Case, pin: Pin, theirs: list[float], ours: list[float]) -> Iterator[str]:
    name = ending(pin)
    if name in case.pulses:
        theirs, ours = ([sum(row[: n + 1]) for n in range(ROWS)] for row in (theirs, ours))
    allowed = case.pulses.get(name, case.slack.get(name, 0)) + TOLERANCE
    gaps = [abs(a - b) for a, b in zip(theirs, ours, strict=True)]
    if wrong := [row for row, gap in enumerate(gaps) if not gap <= allowed]:
        near = slice(max(wrong[0] - 2, 0), wrong[0] + 4)
        yield (
            f"{pin.name}: {len(wrong)} rows, by up to {max(gaps):g}; "
            f"around row {wrong[0]} LinuxCNC has {theirs[near]}, Kerf {ours[near]}"
        )


def compare(kerf: Path, case: Case, seed: int) -> list[str]:
    (pins, functions), (own_pins, own_functions) = (describe(k, case.load) for k in (None, kerf))
    changed = [pin for pin in pins if re.fullmatch(case.changed, ending(pin))]
    found = [f"Kerf lacks {item}" for item in pins if item not in own_pins + changed]
    pins = [pin for pin in pins if pin not in changed or pin.direction != "OUT"]
    found += [f"Kerf lacks {name}" for name in functions if name not in own_functions]
    script, files, outputs = experiment(case, pins, functions, seed)
    results = [halrun(program, script, files) for program in (None, kerf)]
    for queue, group in enumerate(outputs):
        tables = [[row.split() for row in r[f"out{queue}"].splitlines()] for r in results]
        for column, pin in enumerate(group):
            theirs, ours = ([float(row[column]) for row in table] for table in tables)
            if not re.fullmatch(case.differs, ending(pin)):
                found += differences(case, pin, theirs, ours)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path)
    parser.add_argument("components", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_intermixed_args()
    wanted = arguments.components
    cases = [case for case in CASES if not wanted or case.load.split()[0] in wanted]
    # Some components are newer than Debian's LinuxCNC.
    installed = {module.stem for module in MODULES.glob("*.so")}
    if absent := {case.load.split()[0] for case in cases} - installed:
        print("not in this LinuxCNC, and not compared:", *sorted(absent))
        cases = [case for case in cases if case.load.split()[0] not in absent]

    def attempt(case: Case) -> list[str]:
        try:
            return compare(arguments.kerf.resolve(), case, arguments.seed)
        except (RuntimeError, subprocess.TimeoutExpired) as error:
            return [str(error)]

    failed = 0
    with ThreadPoolExecutor(4) as pool:
        for case, found in zip(cases, pool.map(attempt, cases), strict=True):
            if found:
                failed += 1
                print(f"{case.load} ({case.settings[:70]})", *found[:8], sep="\n    ", flush=True)
    components = {case.load.split()[0] for case in cases}
    loose = {c.load.split()[0] for c in cases if c.slack or c.pulses or c.differs}
    print(f"{len(cases) - failed} of {len(cases)} cases agree, of {len(components)} components")
    print("with a stated allowance:", *sorted(loose))
    return int(failed > 0 or not cases)


if __name__ == "__main__":
    sys.exit(main())
