#!/usr/bin/env python3
"""Time the pre-flight of a million lines, and hold the estimates against simulated and live runs.

Exit status 0: the pre-flight takes 2 s at most, and every estimate is within 1 %.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import programs
from bench_interpreter import lines, write
from harness import Kerf, machine, row

PREFLIGHT_SECONDS = 2


def preflight(kerf: Kerf) -> bool:
    """Time a load on a running machine, from the start of the upload until the check passes."""
    part, times = kerf.ini.with_name("million.ngc"), []
    write(part, lines(1_000_000))
    with kerf.homed():
        for _ in range(5):
            started = time.monotonic()
            kerf("ctl", "load", part)
            times.append(time.monotonic() - started)
    return row(
        "upload and pre-flight of 1,000,000 lines, s", median(times), PREFLIGHT_SECONDS, 1, 1
    )


def within(what: str, estimate: float, run: float) -> bool:
    error = estimate / run - 1
    print(
        f"{what:52} {estimate:9.2f} {run:9.2f} {error:+8.3%}",
        "" if abs(error) <= 0.01 else "MISSED",
    )
    return abs(error) <= 0.01


def estimate(kerf: Kerf, part: Path) -> float:
    return float(json.loads(kerf("check", kerf.ini, part, "--json"))["seconds"])


def estimates(program: Path, folder: Path) -> Iterator[bool]:
    for part in programs.write(folder, programs.motion_programs() | programs.chips_programs()):
        for jerk in (False, True):
            kerf = Kerf(program, machine(folder, rotary="wrap" in part.stem, jerk=jerk))
            what = f"{part.stem}{' with jerk' * jerk}: estimated and simulated s"
            yield within(what, estimate(kerf, part), kerf.simulated_seconds(part))
    kerf, part = Kerf(program, machine(folder, rotary=False, jerk=False)), folder / "spiral.ngc"
    live = kerf.cut(part)["program"]["last"]["seconds"]
    yield within("spiral: estimated and live s", estimate(kerf, part), live)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path, help="a release build of kerf")
    program = parser.parse_args().kerf.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        kerf = Kerf(program, machine(Path(scratch), rotary=False, jerk=False))
        results = [preflight(kerf), *estimates(program, Path(scratch))]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
