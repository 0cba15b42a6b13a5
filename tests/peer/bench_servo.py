#!/usr/bin/python3
"""Measure the servo thread beside LinuxCNC's and cyclictest, and a live run beside its simulation.

Run it as root on a quiet machine. It needs Debian's linuxcnc-uspace, python3-numpy, iproute2 and
rt-tests. Exit status 0: every figure meets its target.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import programs
from harness import Kerf, machine, row
from judge_motion import LINUXCNC_CYCLES
from run_linuxcnc import record

LONGEST_WAKE_UP = 20_000  # µs, for cyclictest's histogram


def cyclictest_p99(report: str) -> float:
    """cyclictest's 99th percentile in seconds. Wake-ups beyond the histogram count as its top."""
    counts = np.array([int(count) for count in re.findall(r"(?m)^\d+\s+(\d+)$", report)])
    beyond = sum(map(int, re.findall(r"Overflows: (\d+)", report)))
    return float(np.searchsorted(counts.cumsum(), 0.99 * (counts.sum() + beyond)) + 1) / 1e6


def clock_rate() -> float:
    return float(re.findall(r"cpu MHz\s*: ([\d.]+)", Path("/proc/cpuinfo").read_text())[0]) * 1e6


def servo_cost(kerf: Kerf, part: Path) -> Iterator[bool]:
    theirs = np.percentile(record(kerf.ini, part).extra[:, 0], 99) / clock_rate()
    core, seconds = max(os.sched_getaffinity(0)), round(kerf.simulated_seconds(part))
    options = f"-m -p80 -i1000 -q --default-system -a{core} -D{seconds} -h{LONGEST_WAKE_UP}"
    with tempfile.TemporaryFile("w+") as report:
        with subprocess.Popen(["cyclictest", *options.split()], stdout=report):
            servo = kerf.cut(part)["servo"]
        report.seek(0)
        wake_up = cyclictest_p99(report.read())
    name = part.stem
    yield row(f"{name}: work p99 against LinuxCNC, µs", servo["work"]["p99"], theirs, 1e-6, 0.5)
    latency = servo["latency"]["p99"]
    yield row(f"{name}: wake-up p99 against cyclictest, µs", latency, wake_up, 1e-6, 1.2)


def live_time(kerf: Kerf, part: Path) -> bool:
    status = kerf.cut(part)
    period, overruns = status["servo"]["period"] * 1e6, status["servo"]["overruns"]
    what = f"{part.stem} at {period:.0f} µs, {overruns} overruns: live time, s"
    return row(what, status["program"]["last"]["seconds"], kerf.simulated_seconds(part), 1, 1.02)


def simulation_speed(program: Path, folder: Path, jerk: bool) -> bool:
    wall = cut = 0.0
    for name in LINUXCNC_CYCLES:
        kerf = Kerf(program, machine(folder, name == "wrap", jerk))
        start = time.perf_counter()
        cut += kerf.simulated_seconds(folder / f"{name}.ngc")
        wall += time.perf_counter() - start
    return row(f"simulate{', with jerk' * jerk}: its time against the cut, s", wall, cut, 1, 0.02)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path)
    program = parser.parse_args().kerf.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        programs.write(folder, programs.motion_programs() | programs.chips_programs())
        results = [simulation_speed(program, folder, jerk) for jerk in (True, False)]
        kerf = Kerf(program, machine(folder, rotary=False, jerk=False))
        for name in ("raster", "trochoid"):
            results += servo_cost(kerf, folder / f"{name}.ngc")
        results.append(live_time(kerf, folder / "spiral.ngc"))
        fast = Path(shutil.copy(kerf.ini, folder / "fast.ini"))
        fast.write_text(fast.read_text().replace("PERIOD = 1000000", "PERIOD = 250000"))
        results.append(live_time(Kerf(program, fast), folder / "spiral.ngc"))
    print(f"load average {os.getloadavg()[0]:.2f}")
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
