#!/usr/bin/env python3
"""Compare `kerf interp` with LinuxCNC's `rs274` on seeded random programs.

Both must make the same moves, and refuse the same line if they refuse one.
Needs Debian's linuxcnc-uspace. Exit status 0: all agree.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from listing import Action, effective, same
from random_programs import TOOLS, Writer


@dataclass
class Result:
    actions: list[Action]
    refused_line: str | None
    errors: str


def write_machine(folder: Path, inch: bool) -> None:
    units = "inch" if inch else "mm"
    ini = f"[EMC]\nVERSION = 1.1\n[TRAJ]\nCOORDINATES = X Y Z A B C\nLINEAR_UNITS = {units}\n"
    (folder / "machine.ini").write_text(ini)
    # rs274 reads a tool table in inches, whatever the machine's units are.
    for name, scale in [("rs274", 1.0), ("kerf", 1.0 if inch else 25.4)]:
        rows = (f"T{n} P{n} Z{n * 0.05 * scale:.6f} D{n * 0.01 * scale:.6f}\n" for n in TOOLS)
        (folder / f"{name}.tbl").write_text("".join(rows))


def interpret(command: list[str], name: str, folder: Path) -> Result:
    done = subprocess.run(
        [*command, "-g", "-i", "machine.ini", "-t", f"{name}.tbl", "program.ngc"],
        cwd=folder,
        env={**os.environ, "HOME": str(folder)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=5,
        check=False,
    )
    refused = None
    if done.returncode != 0:
        shown = re.search(r"^error: .*\n  \| (.*)", done.stderr, re.MULTILINE)
        refused = (shown[1] if shown else done.stderr.rstrip().rpartition("\n")[2]).strip()
    return Result(effective(done.stdout), refused, done.stderr)


def difference(want: Result, got: Result) -> str | None:
    refusal = f"rs274: {want.errors}kerf: {got.errors}"
    if (want.refused_line is None) != (got.refused_line is None):
        return refusal
    if got.refused_line and got.refused_line not in str(want.refused_line):
        return refusal
    # rs274 carries out the start of a line that it then refuses; Kerf does none of it.
    pairs = zip_longest if want.refused_line is None else zip
    for a, b in pairs(want.actions, got.actions):
        if a is None or b is None or not same(a, b):
            return f"rs274: {a}\nkerf:  {b}\n"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path, help="the kerf binary")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000, help="how many programs")
    parser.add_argument("--keep", type=Path, help="a folder for the programs that differ")
    args = parser.parse_args()
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for seed in range(args.first, args.first + args.count):
            inch = seed % 4 == 3
            program = Writer(seed, inch).program()
            write_machine(folder, inch)
            (folder / "program.ngc").write_text(program)
            want = interpret(["rs274"], "rs274", folder)
            got = interpret([str(args.kerf.resolve()), "interp"], "kerf", folder)
            counts["actions"] += len(want.actions)
            if found := difference(want, got):
                counts["differ"] += 1
                print(f"seed {seed}\n{found}")
                if args.keep:
                    args.keep.mkdir(parents=True, exist_ok=True)
                    (args.keep / f"{seed}.ngc").write_text(program)
            else:
                counts["run" if want.refused_line is None else "refused"] += 1
    print(
        f"{args.count} programs, {counts['actions']} actions: {counts['run']} run alike, "
        f"{counts['refused']} are refused at the same line, {counts['differ']} differ"
    )
    return 1 if counts["differ"] or not counts["run"] else 0


if __name__ == "__main__":
    sys.exit(main())
