"""Looks after the TCP connections under zenoh's network links, on Linux.

After an outage, zenoh waits for a dead connection to flush, and meanwhile joins a new link to the
half-closed session, which leaves both sides deaf. So a connection must fail by itself before
zenoh's lease runs out. zenoh has no setting for that, so the options are set on its sockets.
"""

import contextlib
import os
import socket
import struct
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ._link import SILENCE_LIMIT

# A connection fails when its data has not been acknowledged for this many milliseconds.
USER_TIMEOUT = 2500


class TcpLinks:
    def __init__(self, endpoints: Iterable[str], roles: Mapping[str, str]) -> None:
        """`roles` has the endpoint of each process, where that is known."""
        self._ports = {address_of(each)[1] for each in endpoints if each[:4] in ("tls/", "tcp/")}
        self._roles = {role: address_of(endpoint) for role, endpoint in roles.items()}
        self._first_seen: dict[str, float] = {}

    @property
    def is_needed(self) -> bool:
        return bool(self._ports) and hasattr(socket, "TCP_USER_TIMEOUT")

    def tend(self, silent_roles: Iterable[str]) -> None:
        silent = [self._roles[role] for role in silent_roles if role in self._roles]
        known, self._first_seen, now = self._first_seen, {}, time.monotonic()
        for inode, descriptor in connections_to(self._ports):
            with contextlib.suppress(OSError), socket.socket(fileno=os.dup(descriptor)) as link:
                link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, USER_TIMEOUT)
                since = self._first_seen[inode] = known.get(inode, now)
                peer = link.getpeername()[:2]
                if now - since > SILENCE_LIMIT and any(resolves_to(far, peer) for far in silent):
                    link.shutdown(socket.SHUT_RDWR)


def address_of(endpoint: str) -> tuple[str, int]:
    host, _, port = endpoint.partition("/")[2].partition("#")[0].rpartition(":")
    return host.strip("[]"), int(port)


def resolves_to(far: tuple[str, int], peer: tuple[str, int]) -> bool:
    return far[1] == peer[1] and any(info[4][0] == peer[0] for info in socket.getaddrinfo(*far))


def connections_to(ports: set[int]) -> Iterator[tuple[str, int]]:
    """The inode and the descriptor of each of this process's connections to one of these ports."""
    inodes = set()
    for table in ("tcp", "tcp6"):
        with contextlib.suppress(OSError):
            for row in Path("/proc/self/net", table).read_text().splitlines()[1:]:
                fields = row.split()
                if int(fields[2].rpartition(":")[2], 16) in ports:
                    inodes.add(f"socket:[{fields[9]}]")
    for entry in Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):
            if (target := os.readlink(entry)) in inodes:
                yield target, int(entry.name)
