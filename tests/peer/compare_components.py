#!/usr/bin/env python3
"""Feed the same seeded streams to each HAL component of Kerf and of LinuxCNC, and compare.

    sudo tests/peer/compare_components.py target/debug/kerf [--seed N] [COMPONENT...]

The pins are found by asking LinuxCNC. Each input that a case does not set gets a stream, and each
output is sampled. LinuxCNC uses fixed shared-memory keys and kills processes by name, so it runs as
`nobody` in private namespaces, which takes root.
"""

import argparse
import itertools
import math
import os
import pwd
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

ROWS = 1000
COLUMNS = 20  # the most that one of LinuxCNC's queues takes
TOLERANCE = 1.5e-6  # halsampler prints six decimals

ENTER = """
set -e
ip link set lo up
mount --bind . /tmp
cd /tmp
HOME=$PWD exec setpriv --reuid "$1" --regid "$2" --clear-groups halrun -f run.hal
"""

Stream = Callable[[random.Random], Iterator[float]]


def held(draw: Callable[[random.Random], float], longest: int = 12) -> Stream:
    def stream(chance: random.Random) -> Iterator[float]:
        while True:
            yield from [draw(chance)] * chance.randint(1, longest)

    return stream


def bits(share: float = 0.5, longest: int = 12) -> Stream:
    return held(lambda chance: int(chance.random() < share), longest)


def whole(low: int, high: int) -> Stream:
    return held(lambda chance: chance.randint(low, high))


def floats(size: float, longest: int = 12) -> Stream:
    """Half of the values are round, so that equal inputs and edges of ranges come up."""
    return held(lambda c: round(c.uniform(-size, size), c.choice([0, 4])), longest)


def wave(size: float, rows: int) -> Stream:
    return lambda _: (round(size * math.sin(math.tau * n / rows), 6) for n in range(ROWS))


def square(high: int, rows: int) -> Stream:
    return lambda _: (int(n % rows < high) for n in range(ROWS))


def from_rest(stream: Stream) -> Stream:
    """Start a stream at rest: the fast thread's period is unknown until that thread has run."""
    return lambda chance: itertools.chain([0] * 5, stream(chance))


def constant(value: float) -> Stream:
    return lambda _: itertools.repeat(value)


def quadrature(phase: int, seed: int = 0) -> Stream:
    """One signal of an encoder that wanders both ways, and sometimes rests."""

    def stream(_: random.Random) -> Iterator[float]:
        count = 0.0
        for speed in held(lambda c: c.choice([-1, 0, 0.25, 0.5, 1]), 60)(random.Random(seed)):
            yield int((math.floor(count) + 1 - phase) % 4 >= 2)
            count += speed

    return stream


USUAL = {"bit": bits(), "float": floats(3), "s32": whole(-9, 9), "u32": whole(0, 9)}
RARE, MOSTLY = bits(0.05), bits(0.9, 40)


@dataclass
class Case:
    load: str
    # `name=value` for pins and parameters, by the ends of their names.
    settings: str = ""
    streams: dict[str, Stream] = field(default_factory=dict)
    # Outputs whose timing is each program's own: the most by which each may differ in a row.
    slack: dict[str, float] = field(default_factory=dict)
    # Outputs that are pulses: the most by which their running sums may differ.
    pulses: dict[str, float] = field(default_factory=dict)
    # A pattern for outputs that are not compared; docs/integrator/migrating.md says why.
    differs: str = ""


PLAIN = """abs abs_s32 and2 or2 xor2 not mux2 mux4 mux8 mult2 hypot ddt scale offset wcomp minmax
    flipflop sample_hold tristate_bit tristate_float select8 toggle2nist estop_latch charge_pump
    corexy_by_hal scaled_s32_sums sim_parport maj3 blend comp toggle updown edge dbounce
    conv_bit_float conv_bit_s32 conv_bit_u32 conv_s32_float conv_u32_float"""
NARROWING = {
    "conv_float_s32": floats(2e9),
    "conv_float_u32": floats(2e9),
    "conv_s32_bit": whole(-2, 2),
    "conv_s32_u32": whole(-9, 9),
    "conv_u32_bit": whole(0, 2),
    "conv_u32_s32": whole(0, 2**32 - 1),
}
PID = "Pgain=2 Igain=30 Dgain=0.01 FF0=0.1 FF1=0.5 FF2=1e-3 FF3=1e-6 bias=0.2 deadband=0.05"
PID += " tune-mode=0 command-deriv=0 feedback-deriv=0"
PID_STREAMS = {"command": wave(2, 300), "feedback": wave(2, 270), "enable": MOSTLY}
PID_STREAMS["index-enable"] = RARE
PID_LIMITS = ["maxerror", "maxerrorI", "maxerrorD", "maxcmdD", "maxcmdDD", "maxcmdDDD", "maxoutput"]
ENCODER = {"phase-A": quadrature(0), "phase-B": quadrature(1), "reset": bits(0.02)}
ENDS = "maxsw-lower=2 maxsw-upper=2.5 minsw-lower=-2.5 minsw-upper=-2 homesw-pos=1 homesw-hyst=1"
AXES = ["X", "X2", "Y", "Y2", "Z", "A", "U", "V"]


def pid_limits(*values: float) -> str:
    return "".join(f" {name}={value}" for name, value in zip(PID_LIMITS, values, strict=True))


CASES = [
    *(Case(name) for name in PLAIN.split()),
    *(
        Case(name, f"clamp={clamp}", {"in": stream}, differs="" if clamp else "out-of-range")
        for name, stream in NARROWING.items()
        for clamp in (0, 1)
    ),
    Case("conv_float_s32", "clamp=1", {"in": floats(4e9)}),
    *(Case(name) for name in ("bitwise", "bin2gray", "gray2bin")),
    *(Case(name, "pt=0.0055") for name in ("ton", "tof")),
    *(Case("demux personality=16", f"bargraph={on} sel-bit-04=0") for on in (0, 1)),
    Case("knob2float", "min-out=-20 max-out=15"),
    Case(
        "watchdog num_inputs=1",
        "timeout-0=0.0105",
        {
            "enable-in": square(300, 400),
            "input-0": lambda _: (n % 2 * (n % 400 < 200) for n in range(ROWS)),
        },
        pulses={"ok-out": 3},
    ),
    Case("maj3", "invert=1"),
    Case("blend", "open=1"),
    Case("comp", "hyst=2"),
    Case("constant", "value=2.5"),
    Case("supply", "d=1 value=2.5"),
    Case("sum2", "gain0=2 gain1=-3 offset=0.5"),
    Case("invert", "deadband=0.5"),
    Case("deadzone", "center=0.5 threshold=2"),
    Case("near", "scale=1.5 difference=0.25"),
    Case("integ", "min=-0.05 max=0.04", {"reset": RARE}),
    Case("limit1", "min=-1 max=2"),
    Case("limit2", "min=-1 max=2 maxv=100", {"load": RARE}),
    Case(
        "limit3",
        "min=-1 max=2 maxv=20 maxa=400 smooth-steps=2 load=0 enable=1",
        {"in": lambda _: iter([3] * 400 + [-0.5] * 300 + [0.25] * 300)},
        slack={"out": 0.05},
    ),
    Case("lowpass", "gain=0.1", {"load": RARE}),
    Case("ilowpass", "gain=0.1 scale=100"),
    Case("lut5", "function=0x9a3c61e5"),
    Case("logic personality=0x1f03"),
    Case("match8", " ".join(f"a{n}={n % 2} b{n}={n % 2}" for n in range(1, 7))),
    Case("bitslice personality=4"),
    Case("weighted_sum wsum_sizes=4,2", "offset=3"),
    Case("mux16", "debounce-time=0"),
    Case(
        "mux16", "debounce-time=0.0035 sel1=1 sel2=0 sel3=1 use-graycode=0", {"sel0": square(9, 20)}
    ),
    Case("mux_generic config=ff4,sb3", "debounce-us=0", {"sel-int": whole(0, 2)}),
    Case("mux_generic config=fs2", "debounce-us=2500 sel-int=0"),
    Case(
        "lincurve personality=3",
        "x-val-00=-2 x-val-01=0.5 x-val-02=2 y-val-00=1 y-val-01=-1 y-val-02=4",
    ),
    Case("edge", "in-edge=0 out-width-ns=3500000"),
    Case("edge", "both=1 out-width-ns=9000000"),
    Case("oneshot", "width=0.0155", {"reset": RARE}, differs="time-left"),
    Case("oneshot", "width=0.0155 retriggerable=0 falling=1", {"reset": RARE}, differs="time-left"),
    Case("timedelay", "on-delay=0.0045 off-delay=0.0075"),
    Case("debounce cfg=2,1", "delay=3"),
    Case("updown", "clamp=1 min=-1 max=2", {"reset": RARE}),
    Case("updown", "wrap=1 min=-1 max=2", {"reset": RARE}),
    Case("gearchange", "min1=0.5 max1=2 min2=1 max2=2.5 scale2=2 reverse=1"),
    Case(
        "orient",
        "tolerance=200",
        {"enable": bits(0.7, 200), "mode": whole(0, 2), "angle": whole(0, 359)}
        | {"position": wave(1.3, 1900)},
    ),
    Case("siggen", "frequency=7.3", {"reset": RARE}),
    Case(
        "sim_home_switch",
        "home-pos=1 hysteresis=1 index-delay-ms=4.5",
        {"index-enable": square(1, 30)},
    ),
    Case("sim_home_switch", "home-pos=-1 hysteresis=1"),
    Case("sim_spindle", "scale=20", {"index-enable": bits(0.3, 60)}),
    Case(
        "sim_axis_hardware",
        "limit-offset=0.1 " + " ".join(a + end for a in AXES for end in ENDS.split()),
        differs=".*bothsw.*|.*-all|Am..sw-homesw-out",
    ),
    Case("sphereprobe", "r=14"),
    Case("pid num_chan=1", PID + pid_limits(0, 0, 0, 0, 0, 0, 0), PID_STREAMS),
    Case("pid num_chan=1", PID + pid_limits(1, 0.03, 30, 35, 700, 9000, 15), PID_STREAMS),
    *(
        Case(
            "encoder num_chan=1",
            f"position-scale=4 min-speed-estimate=130 missing-teeth=0 {mode}",
            ENCODER | {"index-enable": bits(0.2, 40)},
        )
        for mode in ("x4-mode=1", "x4-mode=0", "counter-mode=1")
    ),
    Case("counter num_chan=1", "position-scale=4", {"reset": RARE, "index-enable": RARE}),
    Case(
        "encoder_ratio num_chan=1",
        "master-ppr=10 slave-ppr=20 master-teeth=3 slave-teeth=7",
        {"master-A": quadrature(0), "master-B": quadrature(1)}
        | {"slave-A": quadrature(0, 1), "slave-B": quadrature(1, 1)},
    ),
    Case(
        "sim_encoder num_chan=1",
        "ppr=5 scale=0.1 rawcounts=0",
        {"speed": from_rest(held(lambda c: c.uniform(-3, 3), 80))},
    ),
    *(
        Case(
            f"pwmgen output_type={kind}",
            f"scale=4 offset=0.05 min-dc=0.1 max-dc=0.7 enable=1 {timing}",
            {"value": from_rest(floats(4, 150))},
            pulses={"pwm": cycle, "up": cycle, "down": cycle, "dir": 1},
        )
        for kind in range(3)
        for timing, cycle in [
            ("pwm-freq=0", 0),
            ("pwm-freq=110", 9),
            ("pwm-freq=110 dither-pwm=1", 9),
        ]
    ),
    *(
        Case(
            f"stepgen step_type={kind} ctrl_type=v user_step_type=1,3,7,4",
            "position-scale=100 enable=1",
            {"velocity-cmd": from_rest(constant(-0.7737 if kind % 2 else 0.7737))},
        )
        for kind in range(16)
    ),
    Case(
        "stepgen step_type=0",
        "position-scale=100 maxaccel=50 maxvel=4 enable=1",
        {"position-cmd": lambda _: (0.6 * math.sin(n / 200) ** 2 for n in range(ROWS))},
        slack={"counts": 1, "position-fb": 0.002},
        pulses={"step": 1},
        differs="dir",
    ),
]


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
    return pin.name.rsplit(".", 1)[1]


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
    found = [f"Kerf lacks {item}" for item in pins if item not in own_pins]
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
