#!/usr/bin/env python3
"""Time `kerf interp IN OUT` against LinuxCNC's `rs274 -g IN OUT`, and measure its memory.

The two take turns, so that a busy machine slows both. Needs Debian's linuxcnc-uspace and time.
Exit status 0: Kerf is ten times as fast on every input, and stays under 30 MiB.
"""

from __future__ import annotations

import argparse
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

LEAST_RATIO = 10
MOST_MIB = 30
LOOP = """#1 = 0
o100 while [#1 LT 200000]
#2 = [10 + 5 * SIN[#1 * 0.7]]
G1 X[#2 * COS[#1]] Y[#2 * SIN[#1]] Z[-SQRT[#1] / 1000]
#1 = [#1 + 1]
o100 endwhile"""


def lines(count: int) -> Iterator[str]:
    for n in range(count):
        yield f"G1 X{n % 1000 * 0.1:.4f} Y{n // 1000 * 0.1:.4f} Z{math.sin(n * 0.01):.4f}"


def arcs(count: int) -> Iterator[str]:
    there, back = "G2 X10.0000 Y0.0000 I5.0000 J0.0000", "G3 X0.0000 Y0.0000 I-5.0000 J0.0000"
    return (back if n % 2 else there for n in range(count))


def write(path: Path, body: Iterable[str]) -> None:
    with path.open("w") as file:
        file.write("G21 G17 G90 G64 P0.01\nF6000\n")
        file.writelines(f"{line}\n" for line in body)
        file.write("M2\n")


def timed(command: list[str], folder: Path) -> tuple[float, float]:
    """Run a command, and return its wall-clock and processor time in seconds."""
    (folder / "out.txt").unlink(missing_ok=True)
    start = time.perf_counter()
    process = subprocess.Popen(
        [*command, "in.ngc", "out.txt"],
        cwd=folder,
        env={**os.environ, "HOME": str(folder)},
        stdin=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{command[0]} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime


def peak_mib(command: list[str], program: Path) -> float:
    # GNU time measures it, because a child of Python is charged with Python's own memory.
    measure = ["/usr/bin/time", "-f", "%M", *command, str(program), os.devnull]
    return int(subprocess.run(measure, capture_output=True, check=True).stderr.split()[-1]) / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path, help="a release build of kerf")
    parser.add_argument("--runs", type=int, default=5, help="runs of each; the median counts")
    args = parser.parse_args()
    kerf = [str(args.kerf.resolve()), "interp"]
    inputs = {"1,000,000 lines": lines(1_000_000), "200,000 arcs": arcs(200_000)}
    inputs["200,000 turns of a loop"] = iter([LOOP])
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, body in inputs.items():
            write(folder / "in.ngc", body)
            runs = [timed(["rs274", "-g"], folder) + timed(kerf, folder) for _ in range(args.runs)]
            theirs, their_cpu, ours, our_cpu = map(statistics.median, zip(*runs, strict=True))
            ratios.append(theirs / ours)
            print(
                f"{name}: rs274 {theirs:.2f} s, kerf {ours:.3f} s, {theirs / ours:.1f} times; "
                f"processor {their_cpu:.2f} s, {our_cpu:.3f} s, {their_cpu / our_cpu:.1f} times"
            )
        write(folder / "in.ngc", lines(10_000_000))
        peak = peak_mib(kerf, folder / "in.ngc")
    print(f"10,000,000 lines: peak {peak:.1f} MiB; load average {os.getloadavg()[0]:.1f}")
    return 0 if min(ratios) >= LEAST_RATIO and peak < MOST_MIB else 1


if __name__ == "__main__":
    sys.exit(main())
