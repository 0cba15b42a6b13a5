"""What the benchmarks share: the mill, Kerf running it, memory figures and a row of results."""

import json
import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sandbox import Run, RunError

HERE = Path(__file__).resolve().parent
JERK_PER_ACCELERATION = 50  # full acceleration is reached in 20 ms
LINUXCNC_PROCESSES = ("linuxcnc", "linuxcncsvr", "rtapi_app", "io", "milltask")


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


class Kerf:
    def __init__(self, program: Path, ini: Path) -> None:
        self.program, self.ini = program, ini
        self.env = {**os.environ, "KERF_HOME": str(ini.parent / "home")}

    def __call__(self, *arguments: str | Path) -> str:
        return subprocess.check_output([self.program, *arguments], env=self.env, text=True)

    def simulated_seconds(self, part: Path) -> float:
        return float(self("simulate", part, "--machine", self.ini).split()[1])

    @contextmanager
    def up(self) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
        """Start the machine, and give its supervisor and the screen's URL."""
        command: list[str | Path] = [self.program, "up", self.ini, "--http", "127.0.0.1:0"]
        with subprocess.Popen(command, env=self.env, stdout=subprocess.PIPE) as up:
            try:
                line = up.stdout.readline() if up.stdout else b""
                assert line, "kerf up did not start"
                yield up, line.split()[-1].decode()
            finally:
                up.send_signal(signal.SIGINT)

    @contextmanager
    def homed(self) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
        with self.up() as started:
            for action in ("reset", "on", "home"):
                self("ctl", action)
            yield started

    def cut(self, part: Path) -> Any:
        """Run a program live, and return the status after it."""
        with self.homed():
            self("run", part)
            return json.loads(self("status", "--json"))


def descendants(pid: int) -> Iterator[Path]:
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in listing.read_text().split():
            yield Path(f"/proc/{child}")
            yield from descendants(int(child))


def pss_kib(processes: list[Path]) -> int:
    texts = ((process / "smaps_rollup").read_text() for process in processes)
    return sum(int(re.findall(r"(?m)^Pss:\s+(\d+)", text)[0]) for text in texts)


def family(up: subprocess.Popen[bytes]) -> list[Path]:
    return [Path(f"/proc/{up.pid}"), *descendants(up.pid)]


def controller(run: Run) -> list[Path]:
    """LinuxCNC's own processes, once its driver has reported and is only waiting."""
    while not (run.directory / "report.json").exists():
        if run.process.poll() is not None:
            raise RunError(run.log())
        time.sleep(0.1)
    found = descendants(run.process.pid)
    return [part for part in found if (part / "comm").read_text().strip() in LINUXCNC_PROCESSES]


def row(what: str, ours: float, theirs: float, unit: float, most: float | None = None) -> bool:
    """Print Kerf's figure, the other and their ratio; false if that misses a target."""
    ratio = ours / theirs
    met = most is None or ratio <= most
    target = "" if most is None else f" (<= {most}){'' if met else '  MISSED'}"
    print(f"{what:52} {ours / unit:9.2f} {theirs / unit:9.2f} {ratio:6.3f}{target}", flush=True)
    return met
