#!/usr/bin/python3
"""Measure how time and memory grow from a usual program to one ten times its size.

Run it as root on a quiet machine. It needs Debian's linuxcnc-uspace and time.
Exit status 0: none of Kerf's figures grows faster than the program.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from bench_interpreter import lines, peak_mib, timed, write
from harness import Kerf, controller, family, machine, pss_kib, row
from sandbox import launch

SIZES = (100_000, 1_000_000)  # lines: a finishing pass, and ten times that
CUTTING_SECONDS = 8  # before memory is read
MOST_GROWTH = 12  # ten times, and a fifth for noise

Figures = dict[str, tuple[float, float]]


def interpreters(kerf: Kerf, part: Path) -> Figures:
    ours, theirs = [str(kerf.program), "interp"], ["rs274", "-g"]
    runs = [(timed(ours, part.parent)[0], timed(theirs, part.parent)[0]) for _ in range(3)]
    our_time, their_time = map(median, zip(*runs, strict=True))
    return {
        "interpreting, s": (our_time, their_time),
        "interpreter's peak, MiB": (peak_mib(ours, part), peak_mib(theirs, part)),
    }


def controllers(kerf: Kerf, part: Path) -> Figures:
    runs = [take_turns(kerf, part) for _ in range(3)]
    return {
        what: (median(run[what][0] for run in runs), median(run[what][1] for run in runs))
        for what in runs[0]
    }


def take_turns(kerf: Kerf, part: Path) -> Figures:
    with launch(kerf.ini, ["start"], part) as run:
        processes = controller(run)
        time.sleep(CUTTING_SECONDS)
        their_memory = pss_kib(processes)
        their_start = run.finish(60)["seconds"]
    with kerf.homed() as (up, _):
        opened = time.monotonic()
        kerf("ctl", "load", part)
        kerf("ctl", "run")
        while not json.loads(kerf("status", "--json"))["speed"]:
            pass
        our_start = time.monotonic() - opened
        time.sleep(CUTTING_SECONDS)
        our_memory = pss_kib(family(up))
    return {
        "from opening to first motion, s": (our_start, their_start),
        "memory in the cut, MiB PSS": (our_memory / 1024, their_memory / 1024),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path, help="a release build of kerf")
    program, measured = parser.parse_args().kerf.resolve(), []
    with tempfile.TemporaryDirectory() as scratch:
        kerf = Kerf(program, machine(Path(scratch), rotary=False, jerk=False))
        for size in SIZES:
            write(part := Path(scratch) / "in.ngc", lines(size))
            measured.append(interpreters(kerf, part) | controllers(kerf, part))
            for what, (ours, theirs) in measured[-1].items():
                row(f"{size:,} lines: {what}", ours, theirs, 1)
    usual, large = measured
    growths = {what: (large[what][0] / a, large[what][1] / b) for what, (a, b) in usual.items()}
    for what, (ours, theirs) in growths.items():
        row(f"growth of {what.split(',')[0]}, times", ours, theirs, 1)
    return int(max(ours for ours, _ in growths.values()) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
