#!/usr/bin/python3
"""Measure start-up, latency, idle CPU and memory beside LinuxCNC; or memory over a long job.

Run it as root on a quiet machine, after `cargo build --release --workspace`. The comparison needs
Debian's linuxcnc-uspace. Exit status 0: every figure meets its target.
"""

import argparse
import json
import selectors
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import urlsplit

from harness import Kerf, controller, family, machine, pss_kib, row
from sandbox import launch

IDLE_SECONDS = 8
MEMORY_LIMIT = 80 * 1024  # KiB
GROWTH_LIMIT = 1024  # KiB, from the end of the job's first tenth to its end
WATCHERS = 25  # on the bus, and as many on the screen's socket


def idle_share(processes: list[Path]) -> float:
    def seconds() -> float:
        files = (file for process in processes for file in process.glob("task/*/schedstat"))
        return sum(int(file.read_text().split()[0]) for file in files) / 1e9

    time.sleep(1)
    before = seconds()
    time.sleep(IDLE_SECONDS)
    return (seconds() - before) / IDLE_SECONDS


def client(kerf: Kerf, *arguments: str) -> list[str | Path]:
    return [kerf.program.with_name("kerf-bench-client"), *arguments]


def start_up(kerf: Kerf) -> bool:
    """Time the start-up, from the launch until a reset of the e-stop has taken effect."""
    ours, theirs = [], []
    for _ in range(5):
        with launch(kerf.ini, ["boot"]) as run:
            theirs.append(run.finish(60)["ready"] - run.started)
        started = time.monotonic()
        with kerf.up():
            kerf("ctl", "reset")
            ours.append(time.monotonic() - started)
    return row("start to ready, s", median(ours), median(theirs), 1, 1)


def footprint(kerf: Kerf) -> Iterator[bool]:
    with launch(kerf.ini, ["idle"]) as run:
        parts = controller(run)
        their_share, their_memory = idle_share(parts), pss_kib(parts)
        run.finish(60)
    with kerf.homed() as (up, _):
        share, memory = idle_share(family(up)), pss_kib(family(up))
    yield row("idle CPU, % of a core", share, their_share, 0.01, 1)
    row("memory against LinuxCNC without a screen, MiB PSS", memory, their_memory, 1024)
    yield row("memory against the limit, MiB PSS", memory, MEMORY_LIMIT, 1024, 1)


def latency(kerf: Kerf) -> Iterator[bool]:
    with launch(kerf.ini, ["latency"]) as run:
        theirs = run.finish(120)
    with kerf.homed():
        ours: Any = json.loads(subprocess.check_output(client(kerf, "latency"), env=kerf.env))
    for key, what, most in [
        ("override_visible", "override to status", 1.0),
        ("jog", "jog to first motion", 1.5),
    ]:
        yield row(f"{what}, median ms", median(ours[key]), median(theirs[key]), 1e-3, most)


def open_screen(url: str, name: str) -> socket.socket:
    parts = urlsplit(url)
    screen = socket.create_connection((parts.hostname, parts.port or 0))
    request = (
        f"GET /api/v1/machines/{name}/socket?{parts.query} HTTP/1.1\r\nHost: {parts.netloc}\r\n"
        "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
        "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    )
    screen.sendall(request.encode())
    assert b" 101 " in screen.recv(64), "the screen's socket did not open"
    return screen


def long_job(kerf: Kerf, minutes: float) -> Iterator[bool]:
    """Short moves at 100 a second, so that every queue is in use all the time."""
    part = kerf.ini.with_name("long.ngc")
    lines = (f"X{n % 200 / 10:.1f} Y{n % 7 / 100:.2f}\n" for n in range(round(minutes * 3000)))
    part.write_text(f"G21 G64 P0.05 G1 F600\n{''.join(lines)}M2\n")
    samples, screens = [], selectors.DefaultSelector()
    with kerf.homed() as (up, url):
        name = next((kerf.ini.parent / "home/machines").iterdir()).name
        for _ in range(WATCHERS):
            screens.register(open_screen(url, name), selectors.EVENT_READ)
        pipe = subprocess.PIPE
        watchers = client(kerf, "watch", str(WATCHERS))
        with subprocess.Popen(watchers, env=kerf.env, stdin=pipe, stdout=pipe) as watching:
            with subprocess.Popen([kerf.program, "run", part], env=kerf.env) as job:
                while job.poll() is None:
                    samples.append(pss_kib(family(up)))
                    print(f"\r{len(samples) * 5} s: {samples[-1] / 1024:.1f} MiB", end="")
                    drain(screens, 5)
            print(f"\nthe slowest watcher saw {int(watching.communicate()[0])} statuses")
        yield job.returncode == 0
    later = samples[len(samples) // 10 :]
    yield row("peak memory against the limit, MiB PSS", max(samples), MEMORY_LIMIT, 1024, 1)
    yield row("the same after the first tenth, MiB PSS", max(later), MEMORY_LIMIT, 1024, 1)
    growth = max(later) - later[0]
    yield row("growth after the first tenth, MiB PSS", growth, GROWTH_LIMIT, 1024, 1)


def drain(screens: selectors.BaseSelector, seconds: float) -> None:
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        for key, _ in screens.select(1):
            assert isinstance(key.fileobj, socket.socket)
            assert key.fileobj.recv(1 << 20), "a screen was dropped"
        time.sleep(0.05)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kerf", type=Path)
    parser.add_argument("--job", type=float, metavar="MINUTES", help="the long job instead")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as scratch:
        kerf = Kerf(args.kerf.resolve(), machine(Path(scratch), rotary=False, jerk=False))
        if args.job:
            results = list(long_job(kerf, args.job))
        else:
            results = [start_up(kerf), *footprint(kerf), *latency(kerf)]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
