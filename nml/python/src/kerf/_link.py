"""Puts the channels on the bus, and runs them in a thread of their own."""

import atexit
import contextlib
import queue
import secrets
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, Protocol

from ._channels import STOPS, Call, Channels, Command, Fields
from ._errors import Cancelled, Failed, NotConnected, Refused
from ._packing import pack, unpack

PROTOCOL = 1
NEEDED = ("task", "motion", "io")
ROLES = (*NEEDED, "gui-bridge")

# Seconds between two looks at the network links.
TENDING = 0.25

# A connection that is this many seconds old, to a process that has been silent for as long, is
# made afresh.
SILENCE_LIMIT = 3.0

# Seconds between ticks, and between renewals of a held jog.
TICK = 0.02
RENEWAL = 0.05

# Bytes in the largest command that leaves room for its envelope.
MAX_COMMAND = 63 << 10

# How many times a part of a document is requested if its answer gets lost.
TRIES = 8


class Transport(Protocol):
    """A way to the bus."""

    machine: str | None
    caller: str

    def listen(self, arrive: Callable[[str, bytes], None]) -> None: ...
    def put(self, key: str, body: bytes, call: Call | None) -> None: ...
    def tend(self, silent: Iterable[str]) -> None: ...
    def close(self) -> None: ...


class Link:
    def __init__(self, open_transport: Callable[[int], Transport]) -> None:
        """`open_transport` is given the link's boot id."""
        boot = secrets.randbits(64)
        self.transport = open_transport(boot)
        self.machine, self.caller = self.transport.machine, self.transport.caller
        self.channels = Channels(self.caller, boot, time.monotonic())
        # This lock guards the channels.
        self.changed = threading.Condition()
        self.other_protocol: object = None
        self._is_closed = False
        self._arrivals: queue.SimpleQueue[tuple[str, bytes] | None] = queue.SimpleQueue()
        self._renewals: dict[Call, tuple[Command, float]] = {}
        self.transport.listen(lambda key, body: self._arrivals.put((key, body)))
        threading.Thread(target=self._tend_links, name="kerf-tcp", daemon=True).start()
        self._worker = threading.Thread(target=self._serve, name="kerf", daemon=True)
        self._worker.start()
        atexit.register(self.close)

    def close(self) -> None:
        with self.changed:
            if self._is_closed:
                return
            self._is_closed = True
            self.changed.notify_all()
        atexit.unregister(self.close)
        self._arrivals.put(None)
        self._worker.join()
        self.transport.close()

    def _serve(self) -> None:
        while True:
            arrivals = []
            with contextlib.suppress(queue.Empty):
                arrivals.append(self._arrivals.get(timeout=TICK))
                while len(arrivals) < 1000:
                    arrivals.append(self._arrivals.get_nowait())
            with self.changed:
                if self._is_closed:
                    return
                self.channels.set_time(time.monotonic())
                for arrival in filter(None, arrivals):
                    # A packet that cannot be decoded is dropped, as the bus itself may drop any
                    # packet.
                    with contextlib.suppress(ValueError, LookupError, TypeError):
                        self._receive(*arrival)
                self.channels.tick()
                self._renew()
                self._flush()
                self.changed.notify_all()

    def _tend_links(self) -> None:
        while not self._is_closed:
            time.sleep(TENDING)
            with self.changed:
                heard = {role: each.heard for role, each in self.channels.processes.items()}
                too_old = self.channels.now - SILENCE_LIMIT
            self.transport.tend(role for role in ROLES if heard.get(role, too_old) <= too_old)

    def _receive(self, key: str, body: bytes) -> None:
        frame, machine = unpack(body), key.split("/")[1]
        self.machine = self.machine or machine
        if frame["protocol"] != PROTOCOL:
            self.other_protocol = frame["protocol"]
        elif machine == self.machine:
            self.channels.receive(frame["packet"])

    def _renew(self) -> None:
        for call, (command, due) in list(self._renewals.items()):
            if call.answer is not None:
                del self._renewals[call]
            elif self.channels.now >= due:
                self._renewals[call] = (command, self.channels.now + RENEWAL)
                self.channels.send(call.receiver, command)

    def _flush(self) -> None:
        outgoing, self.channels.outgoing = self.channels.outgoing, []
        for key, packet, call in outgoing:
            body = pack({"protocol": PROTOCOL, "packet": packet})
            self.transport.put(f"kerf/{self.machine}/{key}", body, call)

    def check_open(self) -> None:
        if self._is_closed:
            raise NotConnected("the connection has been closed")

    def wait(self, reached: Callable[[], object], timeout: float | None) -> bool:
        """Waits for `reached`, which is called with the channels locked."""
        with self.changed:
            is_reached = self.changed.wait_for(lambda: self._is_closed or reached(), timeout)
            self.check_open()
            return bool(is_reached)

    def send(self, command: Command, receiver: str = "task") -> "Pending":
        # Whatever cannot be sent must fail here, in the caller's thread.
        body = pack(command)
        if len(body) > MAX_COMMAND:
            raise Refused(f"the command is larger than {MAX_COMMAND >> 10} KiB")
        command = unpack(body)
        with self.changed:
            self.check_open()
            self.channels.set_time(time.monotonic())
            # A stop goes straight to MOTION too, so that it works without TASK.
            is_doubled = receiver == "task" and command in STOPS
            direct = self.channels.send("motion", command) if is_doubled else None
            call = self.channels.send(receiver, command)
            self._flush()
        return Pending(self, direct or call, call)

    def renew(self, pending: "Pending", renewal: Command | None) -> None:
        """Repeats `renewal` for as long as the command is under way; `None` ends that."""
        with self.changed:
            self._renewals.pop(pending._call, None)
            if renewal:
                self._renewals[pending._call] = (renewal, 0.0)

    def catch_up(self) -> None:
        """Waits for MOTION's and IO's status, and for events. An answer waits only for TASK's."""
        channels = self.channels
        with self.changed:
            io = channels.alive("io")
            channels.ask("io")
            motion = self.send({"read": {"document": {"values": {"names": []}}}}, "motion")

        def is_fresh() -> bool:
            has_io = io is None or channels.alive("io") is not io
            return motion.is_finished and has_io and channels.has_all_events()

        self.wait(is_fresh, 1.0)

    def read(self, receiver: str, document: Command) -> bytes:
        whole, edition = bytearray(), None
        while True:
            part = self._read_part(receiver, document, len(whole), edition)
            whole += part["bytes"]
            edition = part["edition"]
            if len(whole) >= part["size"] or not part["bytes"]:
                return bytes(whole)

    def _read_part(self, to: str, document: Command, offset: int, edition: int | None) -> Fields:
        command = {"read": {"document": document, "offset": offset, "edition": edition}}
        for _ in range(TRIES):
            with contextlib.suppress(Cancelled):
                return dict(self.send(command, to)._reply(None)["part"])
        raise Failed("the answers keep getting lost")


class Pending:
    """A command that has been sent. It goes ahead whether or not it is waited for."""

    def __init__(self, link: Link, call: Call, copy: Call) -> None:
        # For a stop, MOTION's answer decides. TASK's is waited for only while TASK is running.
        self._link, self._call, self._copy = link, call, copy

    @property
    def is_finished(self) -> bool:
        is_settled = self._copy.answer is not None or not self._link.channels.alive("task")
        return self._call.answer is not None and (is_settled or self._copy is self._call)

    def wait_accepted(self) -> None:
        """Waits until the command has begun, and raises `Refused` if it is refused."""
        self._link.wait(lambda: self._call.is_accepted or self.is_finished, None)
        if not self._call.is_accepted:
            self.wait()

    def wait(self, timeout: float | None = None) -> Any:
        """Waits until it is done and shows in the status, and returns its reply, if it has one.

        It raises `Refused`, `Failed` or `Cancelled`; or `TimeoutError`, and the command goes on.
        """
        if self._link.wait(lambda: self.is_finished, timeout):
            self._link.catch_up()
        return self._reply(0)

    def _reply(self, timeout: float | None) -> Any:
        if not self._link.wait(lambda: self.is_finished, timeout) or not self._call.answer:
            raise TimeoutError("the command is not done yet, and goes on")
        ((kind, body),) = self._call.answer.items()
        if kind == "done":
            return None if body == "nothing" else body
        raise {"refused": Refused, "cancelled": Cancelled}.get(kind, Failed)(body)
