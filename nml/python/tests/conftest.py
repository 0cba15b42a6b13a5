"""Real machines, brokers and bridges for the tests. KERF names the program."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest

import kerf

ROOT = Path(__file__).resolve().parents[3]
KERF = os.environ.get("KERF", str(ROOT / "target/debug/kerf"))
PEER = ROOT / "tests/peer"
PATIENCE = 60

# Whatever a format might take for its own.
ODD = """a<b> & "c" 'd' \\e|f ü"""

# A busy test host may pause a process for longer than a machine's own computer would.
BUS = "[BUS]\nWATCHDOG = 2\n"


def eventually(reached):
    """Returns the first result that is true."""
    deadline = time.monotonic() + PATIENCE
    while not (result := reached()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as trial:
        trial.bind(("127.0.0.1", 0))
        return trial.getsockname()[1]


def fetch(url, method="GET"):
    """The status and the body."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = opener.open(urllib.request.Request(url, method=method), timeout=PATIENCE)
    except urllib.error.HTTPError as failure:
        response = failure
    with response:
        return response.status, response.read().decode()


class Shop:
    """A KERF_HOME of its own, and the processes that run in it."""

    def __init__(self, folder):
        self.folder, self.children, self.machines = folder, [], []

    def start(self, *command, **options):
        child = subprocess.Popen(
            [str(word) for word in command],
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
            **options,
        )
        self.children.append(child)
        return child

    def kerf(self, *arguments):
        command = [KERF, *map(str, arguments)]
        return subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=PATIENCE
        )

    def python(self, text):
        return self.start(sys.executable, "-u", "-c", text)

    def files(self, name="mill", ini="", hal="", title=None, units="mm", interpreter=""):
        text = (PEER / "mill.ini").read_text().replace("mill.", f"{name}.")
        text = text.replace("MACHINE = mill", f"MACHINE = {title or name}")
        text = text.replace("LINEAR_UNITS = mm", f"LINEAR_UNITS = {units}")
        text = text.replace("[RS274NGC]", f"[RS274NGC]\n{interpreter}")
        (self.folder / f"{name}.ini").write_text(f"{text}\n{BUS}NAME = {name}\n{ini}\n")
        (self.folder / f"{name}.hal").write_text((PEER / "mill.hal").read_text() + hal + "\n")
        (self.folder / f"{name}.tbl").write_text((PEER / "mill.tbl").read_text())
        return f"{name}.ini"

    def up(self, machine=None):
        child = self.start(KERF, "up", machine or self.files(), "--http", "127.0.0.1:0")
        assert "http://" in child.stdout.readline()
        return child

    def connect(self, *arguments, **options):
        self.machines.append(kerf.connect(*arguments, timeout=PATIENCE, **options))
        return self.machines[-1]

    def homed(self, name="mill", **files):
        self.last_up = self.up(self.files(name, **files))
        machine = self.connect(name)
        machine.reset()
        machine.on()
        machine.home()
        return machine

    def with_keys(self, **files):
        """A machine that lets in the operator `office` and the viewer `board` over TLS."""
        roles = ("TASK", "MOTION", "IO", "GUI_BRIDGE")
        ini = "".join(f"{role} = tls/127.0.0.1:{free_port()}\n" for role in roles)
        path = self.files(ini=ini, **files)
        for words in (["init"], ["add", "operator", "office"], ["add", "viewer", "board"]):
            assert self.kerf("keys", words[0], path, *words[1:]).returncode == 0
        self.up(path)
        return self.folder / "home/keys/mill"

    def factory(self, *arguments, lines=1):
        """With the addresses that it prints."""
        child = self.start(KERF, "factory", *arguments)
        return child, [child.stdout.readline().split(": ")[1].strip() for _ in range(lines)]

    def pid(self, role):
        return json.loads(self.kerf("status", "--json").stdout)["processes"][role]["pid"]

    def close(self):
        for machine in self.machines:
            machine.close()
        for child in self.children:
            child.send_signal(signal.SIGCONT)
            child.terminate()
        for child in self.children:
            child.wait(PATIENCE)
            child.stdout.close()


@pytest.fixture
def shop(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("KERF_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("KERF_HOME", str(tmp_path / "home"))
    shop = Shop(tmp_path)
    yield shop
    shop.close()
