#!/usr/bin/python3
"""Judge `kerf simulate` on the benchmark programs: limits, tolerance and cycle time.

A run is sound when no axis passes a limit, the feed is never exceeded, the path
stays within its G64 tolerance and it ends on the last point. Times are compared
with LinuxCNC's, which has no jerk limit (docs/planner.md).
"""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import programs
from analyse import analyse

HERE = Path(__file__).resolve().parent
VELOCITY, ACCELERATION = (200, 200, 200, 360), (1000, 1000, 1000, 3600)
JERK_PER_ACCELERATION = 50  # full acceleration is reached in 20 ms
SLACK = 1.005  # for rounding in the finite differences
SAMPLING_ERROR = 0.0005  # mm that a chord between two samples can add
# LinuxCNC's fastest run that kept to the tolerance; on wrap none did.
LINUXCNC_CYCLES = {
    "raster": 15822, "spiral": 4472, "trochoid": 26703, "zigzag": 12988,
    "zigzag_stop": 13120, "wrap": 25323, "chips": 92443,
}  # fmt: skip
# Time against LinuxCNC's, by whether jerk is limited: (any one program, geometric mean).
TARGETS = {False: (1.005, 0.80), True: (1.20, 0.92)}


@dataclass
class Verdict:
    cycles: int
    faults: list[str]


def machine(directory: Path, rotary: bool, jerk: bool) -> Path:
    name = "mill4" if rotary else "mill"
    for suffix in (".hal", ".tbl"):
        (directory / (name + suffix)).write_text((HERE / (name + suffix)).read_text())
    text = (HERE / f"{name}.ini").read_text()
    if jerk:
        text = re.sub(
            r"(?m)^MAX_ACCELERATION = (\d+)$",
            lambda m: f"{m[0]}\nMAX_JERK = {int(m[1]) * JERK_PER_ACCELERATION}",
            text,
        )
    (ini := directory / f"{name}.ini").write_text(text)
    return ini


def judge_trace(program: Path, trace: Path, jerk: bool) -> Verdict:
    text = program.read_text()
    rows = np.loadtxt(trace, delimiter=",", skiprows=1)
    steps = np.diff(rows[:, 1:], axis=0)
    moving = np.flatnonzero(np.abs(steps).max(axis=1) > 1e-9)
    figures, faults = analyse(program, trace), []
    if not np.allclose(np.diff(rows[:, 0]), 0.001, atol=1e-6):
        faults.append("rows are not 1 ms apart")
    checks = [("velocity", figures.velocity, VELOCITY, 1)]
    checks.append(("acceleration", figures.acceleration, ACCELERATION, 1))
    if jerk:
        checks.append(("jerk", figures.jerk, ACCELERATION, JERK_PER_ACCELERATION))
    for what, peaks, limits, factor in checks:
        for axis, peak, limit in zip("XYZA", peaks, limits):
            if peak > limit * factor * SLACK:
                faults.append(f"{axis} {what} {peak:.0f} over {limit * factor}")
    feeds = re.findall(r"(?m)^F(\d+)$", text)
    speed = np.linalg.norm(steps[:, :3], axis=1).max() * 60_000
    if feeds and speed > max(map(int, feeds)) * SLACK:
        faults.append(f"feed {speed:.0f} over F")
    stated = re.search(r"G64 ?P([\d.]+)", text)
    tolerance = float(stated[1]) if stated else 0.0
    deviation = max(figures.trace_to_path, figures.path_to_trace)
    if deviation > tolerance + SAMPLING_ERROR:
        faults.append(f"strays {deviation:.4f} mm, tolerance {tolerance}")
    if figures.end_error > 1e-6:
        faults.append(f"ends {figures.end_error:.2g} from the last point")
    return Verdict(int(moving[-1] - moving[0] + 1), faults)


def run(kerf: Path, text: str, jerk: bool) -> Verdict:
    with tempfile.TemporaryDirectory() as scratch:
        directory = Path(scratch)
        (program := directory / "program.ngc").write_text(text)
        ini = machine(directory, bool(re.search(r" A-?\d", text)), jerk)
        trace = directory / "trace.csv"
        command: list[str | Path] = [kerf, "simulate", program, "--machine", ini]
        command += ["--trace", trace]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
        if done.returncode:
            return Verdict(0, ["failed: " + " ".join(done.stderr.split())[:160]])
        return judge_trace(program, trace, jerk)


def report(kerf: Path, texts: dict[str, str], peer: dict[str, int], jerk: bool) -> list[float]:
    """Print a row for each program; return the time ratios of the sound runs."""
    ratios = []
    for name, cycles in peer.items():
        verdict = run(kerf, texts[name], jerk)
        ratio = verdict.cycles / cycles
        print(f"{name:12} {verdict.cycles:7} cycles {ratio:6.3f}", "; ".join(verdict.faults))
        if not verdict.faults:
            ratios.append(ratio)
    return ratios


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path)
    parser.add_argument("names", nargs="*", help="default: all; the mean is judged only then")
    parser.add_argument("--jerk", action="store_true", help="set MAX_JERK on every axis")
    args = parser.parse_intermixed_args()
    peer = {name: LINUXCNC_CYCLES[name] for name in args.names or LINUXCNC_CYCLES}
    texts = programs.motion_programs() | programs.chips_programs()
    ratios = report(args.kerf.resolve(), texts, peer, args.jerk)
    if len(ratios) < len(peer):
        print(f"{len(ratios)} of {len(peer)} runs are sound")
        return 1
    worst, mean = max(ratios), statistics.geometric_mean(ratios)
    most, most_mean = TARGETS[args.jerk]
    print(f"time against LinuxCNC: worst {worst:.3f} (<= {most}), mean {mean:.3f} (<= {most_mean})")
    return int(worst > most or (not args.names and mean > most_mean))


if __name__ == "__main__":
    sys.exit(main())
