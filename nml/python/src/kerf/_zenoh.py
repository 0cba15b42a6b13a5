"""Reaches the bus through a zenoh session of the script's own."""

import contextlib
import os
from collections.abc import Callable, Iterable

import zenoh

from . import _tcp
from ._channels import Call
from ._link import ROLES
from ._session import Target, open_session


class Session:
    def __init__(self, target: Target, boot: int) -> None:
        self._target, self._boot = target, boot
        self._session = open_session(target)
        self.machine, self.caller = target.machine, target.caller
        self._tcp = _tcp.TcpLinks(target.endpoints, (target.credential or {}).get("endpoints", {}))

    def listen(self, arrive: Callable[[str, bytes], None]) -> None:
        def receive(sample: zenoh.Sample) -> None:
            arrive(str(sample.key_expr), sample.payload.to_bytes())

        # zenoh's own callback threads would keep the interpreter from ending.
        handler = zenoh.handlers.Callback(receive, indirect=False)
        # zenoh never frees its record of a client that has shared a wildcard subscription.
        keys = [f"{role}/{kind}" for role in ROLES for kind in ("status", "event")]
        for key in (*keys, f"*/answer/{self.caller}/{self._boot:016x}"):
            self._session.declare_subscriber(f"kerf/{self.machine or '*'}/{key}", handler)

    def put(self, key: str, body: bytes, call: Call | None) -> None:
        priority = zenoh.Priority.DATA
        if call and call.is_stop:
            priority = zenoh.Priority.REAL_TIME
        elif call and "upload" in call.command:
            priority = zenoh.Priority.DATA_LOW
        with contextlib.suppress(zenoh.ZError):
            drop = zenoh.CongestionControl.DROP
            self._session.put(key, body, congestion_control=drop, priority=priority, express=True)

    def tend(self, silent: Iterable[str]) -> None:
        """Looks after the network links. `silent` are the processes that have not been heard."""
        if self._tcp.is_needed:
            self._tcp.tend(silent)

    def close(self) -> None:
        with contextlib.suppress(zenoh.ZError):
            self._session.close()  # type: ignore[no-untyped-call]
        for descriptor in self._target.descriptors:
            os.close(descriptor)
