"""Reaches the bus through `kerf relay`, so that a script that Kerf starts needs no zenoh."""

import contextlib
import struct
import subprocess
import threading
from collections.abc import Callable, Iterable
from typing import Any

from ._channels import Call
from ._errors import NotConnected
from ._packing import unpack


class Relay:
    def __init__(self, program: str, machine: str, boot: int) -> None:
        command = [program, "relay", machine, str(boot)]
        try:
            # In a session of its own, it does not get the script's Ctrl-C.
            self._child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
            self.caller, at_rest = self._read()
        except (OSError, struct.error):
            raise NotConnected("the machine that has started this script is gone") from None
        self.machine: str | None = machine
        # The status of a machine that is still starting.
        self.placeholder: dict[str, Any] = unpack(at_rest)

    def _read(self) -> tuple[str, bytes]:
        assert self._child.stdout
        read = self._child.stdout.read
        lengths = struct.unpack(">II", read(8))
        return read(lengths[0]).decode(), read(lengths[1])

    def listen(self, arrive: Callable[[str, bytes], None]) -> None:
        def serve() -> None:
            with contextlib.suppress(OSError, ValueError, struct.error):
                while True:
                    key, body = self._read()
                    arrive(f"kerf/{self.machine}/{key}", body)

        threading.Thread(target=serve, name="kerf-relay", daemon=True).start()

    def put(self, key: str, body: bytes, call: Call | None) -> None:
        assert self._child.stdin
        name = key.split("/", 2)[2].encode()
        with contextlib.suppress(OSError, ValueError):
            self._child.stdin.write(struct.pack(">II", len(name), len(body)) + name + body)
            self._child.stdin.flush()

    def tend(self, silent: Iterable[str]) -> None:
        """The relay looks after its own links."""

    def close(self) -> None:
        assert self._child.stdin
        with contextlib.suppress(OSError):
            self._child.stdin.close()
        self._child.wait()
