"""The connection to HAL: one line for each request, and one for each reply."""

from __future__ import annotations

import os
import socket
import threading


class HalError(RuntimeError):
    """HAL has refused a request, or cannot be reached."""


class HalLink:
    def __init__(self) -> None:
        folder, name = os.path.split(os.environ.get("KERF_HAL", ""))
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            # The path itself may be too long for a socket's address.
            handle = os.open(folder, os.O_RDONLY)
            try:
                self._socket.connect(f"/proc/self/fd/{handle}/{name}")
            finally:
                os.close(handle)
        except OSError:
            self._socket.close()
            raise HalError("HAL is not running on this host") from None
        self._replies = self._socket.makefile("r", encoding="utf-8", newline="\n")
        self._lock = threading.RLock()
        # The replies that have not been read, as happens when Ctrl-C interrupts a request.
        self._unread = 0

    def ask(self, request: str) -> str:
        with self._lock:
            try:
                self._unread += 1
                self._socket.sendall(request.replace("\n", " ").encode() + b"\n")
                while self._unread:
                    reply = self._replies.readline()
                    self._unread -= 1
            except OSError:
                reply = ""
        if not reply:
            # A script must not outlive its machine, even one that catches every error.
            raise SystemExit("HAL has shut down")
        verdict, _, text = reply[:-1].replace("\0", "\n").partition(" ")
        if verdict != "ok":
            raise HalError(text)
        return text


_shared: HalLink | None = None


def shared() -> HalLink:
    global _shared
    _shared = _shared or HalLink()
    return _shared
