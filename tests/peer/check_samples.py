#!/usr/bin/env python3
"""Check each of LinuxCNC's sample machines, and run a small program on those that pass.

    tests/peer/check_samples.py target/debug/kerf [--verbose] [PART-OF-A-PATH...]

It works on a copy, touches no hardware and does not start LinuxCNC. It fails if a machine that
passes the check cannot then be homed and run, unless `STAY_OFF` says why.
"""

import argparse
import itertools
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

SAMPLES = Path("/usr/share/doc/linuxcnc/examples/sample-configs")

# Machines that pass the check but rightly do not run the program.
STAY_OFF = {
    "sim/gmoccapy/lathe_configs/lathe_imperial.ini": "its HOME is outside its limits",
}


def run(kerf: Path, home: Path, *arguments: str | Path) -> tuple[str, str]:
    """Run a command, and return its output and its error, if there was one."""
    done = subprocess.run(
        [kerf, *arguments],
        env={"KERF_HOME": str(home)},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    if done.returncode not in (0, 1):
        raise RuntimeError(f"{arguments}: status {done.returncode}\n{done.stderr}")
    lines = [line for line in done.stderr.splitlines() if "error:" in line] or [done.stderr]
    return done.stdout, lines[-1].split("error:", 1)[-1].strip() if done.returncode else ""


def simulate(kerf: Path, home: Path, ini: Path, axes: str) -> str:
    """Move each axis half a millimetre or degree and back, whichever way its limits allow."""
    program, error = home / "small.ngc", ""
    for flat, up in itertools.product((0.5, -0.5), (-0.5, 0.5)):
        there, back = (
            [f"{axis}{sign * (up if axis == 'Z' else flat)}" for axis in axes] for sign in (1, -1)
        )
        # A locking indexer moves only alone, and with G0.
        feed = " ".join(word for word in there if word[0] not in "ABC")
        rapids = "".join(f"G0 {word}\n" for word in [*there, *back] if word[0] in "ABC")
        home_again = " ".join(word for word in back if word[0] not in "ABC")
        program.write_text(f"G21 G91 G8 S300 M3\nG1 F200 {feed}\nG0 {home_again}\n{rapids}M2\n")
        report, error = run(kerf, home, "simulate", program, "--machine", ini)
        if not error:
            extents = re.findall(r"(?m)^[XYZABCUVW] +(\S+) +(\S+)", report)
            moved = sum(float(high) > float(low) for low, high in extents)
            return "" if moved == len(axes) else f"only {moved} of {axes} moved"
        if "limit" not in error or "homed" in error:
            break
    return error


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--verbose", action="store_true", help="list each refused machine")
    arguments = parser.parse_intermixed_args()
    kerf, causes, totals = arguments.kerf.resolve(), Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        # The whole folder is copied, since some links lead out of the samples.
        shutil.copytree(SAMPLES.parent, home / "examples", symlinks=True)
        copy = home / "examples" / SAMPLES.name
        for ini in sorted(copy.rglob("*.ini")):
            label = str(ini.relative_to(copy))
            if arguments.parts and not any(part in label for part in arguments.parts):
                continue
            if "[TRAJ]" not in (text := ini.read_text(errors="replace")) and "#INCLUDE" not in text:
                totals["are no machines"] += 1
                continue
            verdict, error = run(kerf, home, "check", ini)
            if error:
                totals["are refused"] += 1
                causes[error.replace(f"{copy}/", "")] += 1
                if arguments.verbose:
                    print(f"refused {label}: {error}")
                continue
            error = simulate(kerf, home, ini, re.findall(r"\((\w+), \d+ joint", verdict)[-1])
            if error and label not in STAY_OFF:
                print(f"FAILED {label}: {error}", flush=True)
                totals["fail"] += 1
            else:
                totals["pass the check and stay off" if error else "pass the check and run"] += 1
    for cause, count in causes.most_common():
        print(f"{count:4} {cause}")
    print(f"of {totals.total()} INI files:", ", ".join(f"{n} {what}" for what, n in totals.items()))
    return int(totals["fail"] > 0 or not totals)


if __name__ == "__main__":
    sys.exit(main())
