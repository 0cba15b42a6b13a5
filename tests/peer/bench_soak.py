#!/usr/bin/python3
"""Cut jobs for hours while clients come and go, and measure how each process grows.

Exit status 0: after the warm-up, no process has grown by more than 1 MiB or has been restarted.
"""

import argparse
import itertools
import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

from bench_bus import open_screen
from harness import Kerf, family, machine, row

GROWTH_LIMIT = 1024  # KiB
WARM_UP = 0.1  # of the whole time


def own_kib(process: Path) -> int:
    """The memory that no file backs. PSS would also change whenever a client shares the program."""
    return int(re.findall(r"(?m)^RssAnon:\s+(\d+)", (process / "status").read_text())[0])


def visit(kerf: Kerf, url: str, name: str) -> bool:
    """One short-lived client of each kind. Says whether a job is running."""
    parts = urlsplit(url)
    status = f"http://{parts.netloc}/api/v1/machines/{name}/status?{parts.query}"
    with build_opener(ProxyHandler({})).open(status) as response:
        response.read()
    with open_screen(url, name) as screen:
        screen.recv(1 << 20)
    return bool(json.loads(kerf("status", "--json"))["activity"] != "idle")


def soak(kerf: Kerf, seconds: float) -> bool:
    part = kerf.ini.with_name("soak.ngc")
    with kerf.homed() as (up, url):
        name = next((kerf.ini.parent / "home/machines").iterdir()).name
        processes, start, jobs = family(up), time.monotonic(), 0
        samples: dict[Path, list[int]] = {process: [] for process in processes}
        for visits in itertools.count():
            if (now := time.monotonic() - start) > seconds:
                break
            if not visit(kerf, url, name):
                jobs += 1
                moves = (f"X{n % 20} Y{n % 7 / 10}\n" for n in range(300))
                part.write_text(f"(job {jobs})\nG21 G64 P0.05 G1 F600\n{''.join(moves)}M2\n")
                kerf("ctl", "load", part)
                kerf("ctl", "run")
            if now > WARM_UP * seconds:
                for process in processes:
                    samples[process].append(own_kib(process))
            most = max((max(sizes) - sizes[0] for sizes in samples.values() if sizes), default=0)
            print(f"\r{now:.0f} s: {visits} visits, {jobs} jobs, +{most} KiB", end="", flush=True)
            time.sleep(1)
        print()
        met = family(up) == processes
        for process, sizes in samples.items():
            role = (process / "cmdline").read_text().split("\0")[1]
            what = f"growth of `kerf {role}` from {sizes[0] / 1024:.1f}, MiB"
            met &= row(what, max(sizes) - sizes[0], GROWTH_LIMIT, 1024, 1)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path, help="a release build of kerf")
    parser.add_argument("--minutes", type=float, default=120)
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as scratch:
        ini = machine(Path(scratch), rotary=False, jerk=False)
        # A host that is also compiling may pause a process for longer than a machine's own would.
        ini.write_text(f"{ini.read_text()}\n[BUS]\nWATCHDOG = 2\n")
        try:
            return int(not soak(Kerf(args.kerf.resolve(), ini), args.minutes * 60))
        except subprocess.CalledProcessError as error:
            print(f"\n{error}")
            return 1


if __name__ == "__main__":
    sys.exit(main())
