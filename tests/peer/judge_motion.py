#!/usr/bin/python3
"""Judge `kerf simulate` on the benchmark programs: limits, tolerance and cycle time.

A run is sound when no axis passes a limit, the feed is never exceeded, the path
stays within its G64 tolerance and it ends on the last point. Times are compared
with LinuxCNC's, which has no jerk limit (docs/developer/performance.md).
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
from harness import JERK_PER_ACCELERATION, machine
from run_linuxcnc import record

VELOCITY, ACCELERATION = (200, 200, 200, 360), (1000, 1000, 1000, 3600)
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


def linuxcnc_cycles(name: str, texts: dict[str, str]) -> int:
    # On chips it keeps to the tolerance only when it is told to merge no moves.
    text = texts["chips_q0" if name == "chips" else name]
    print(f"LinuxCNC is cutting {name}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        (program := Path(scratch) / "program.ngc").write_text(text)
        ini = machine(Path(scratch), rotary=name == "wrap", jerk=False)
        return len(record(ini, program).positions) - 1


def report(kerf: Path, texts: dict[str, str], peer: dict[str, int], jerk: bool) -> list[float]:
    """Print a row for each program; return the time ratios of the sound runs."""
    ratios = []
    for name, cycles in peer.items():
        verdict = run(kerf, texts[name], jerk)
        ratio = verdict.cycles / cycles
        row = f"{name:12} {verdict.cycles:7} cycles against {cycles:7} {ratio:6.3f}"
        print(row, "; ".join(verdict.faults))
        if not verdict.faults:
            ratios.append(ratio)
    return ratios


def judge(kerf: Path, texts: dict[str, str], peer: dict[str, int], jerk: bool) -> bool:
    ratios = report(kerf, texts, peer, jerk)
    if len(ratios) < len(peer):
        print(f"{len(ratios)} of {len(peer)} runs are sound")
        return False
    worst, mean = max(ratios), statistics.geometric_mean(ratios)
    most, most_mean = TARGETS[jerk]
    what = f"time against LinuxCNC{', with a jerk limit' * jerk}"
    print(f"{what}: worst {worst:.3f} (<= {most}), mean {mean:.3f} (<= {most_mean})")
    return worst <= most and (mean <= most_mean or len(peer) < len(LINUXCNC_CYCLES))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path)
    parser.add_argument("names", nargs="*", help="default: all; the mean is judged only then")
    parser.add_argument("--live", action="store_true", help="run LinuxCNC now; this needs root")
    args = parser.parse_intermixed_args()
    texts = programs.motion_programs() | programs.chips_programs()
    peer = {
        name: linuxcnc_cycles(name, texts) if args.live else LINUXCNC_CYCLES[name]
        for name in args.names or LINUXCNC_CYCLES
    }
    results = [judge(args.kerf.resolve(), texts, peer, jerk) for jerk in (False, True)]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
