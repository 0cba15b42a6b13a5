"""A script's side of a remote HAL component."""

import contextlib
import secrets
import threading
import time
from collections.abc import Iterator, Mapping

from ._channels import Fields
from ._errors import CommandError, KerfError, NotConnected
from ._link import Link
from ._packing import unpack

Value = bool | int | float

# Seconds between readings of the pins, and between tries at a new lease.
BEAT = 0.02
RETRY = 0.2


class Component(Mapping[str, Value]):
    """Its pins by name. Reading gives the value in HAL, at most a beat old.

    The outputs are held on a lease, which a thread renews. If that lapses they fall to their
    safe values. The thread then gets a new lease as soon as it can, but sets nothing again.
    """

    def __init__(self, link: Link, name: str, watchdog: float | None) -> None:
        self.name = name
        # How many leases have lapsed.
        self.lapses = 0
        self._link, self._watchdog = link, watchdog
        # Clients on MOTION's host need no control. The others' commands go through TASK's rules.
        self._receiver = "motion" if link.caller in ("local", "host/motion") else "task"
        self._changed = threading.Condition()
        # The lock keeps a read of the pins from overtaking a write.
        self._turn = threading.Lock()
        self._closing = threading.Event()
        self._values: dict[str, Value] = {}
        self._outputs: set[str] = set()
        self._holder, self._timeout = 0, 0.0
        self._used = self._renewed = self._heard = time.monotonic()
        self._read()
        self._attach()
        self._thread = threading.Thread(target=self._serve, name=f"kerf {name}", daemon=True)
        self._thread.start()

    def __enter__(self) -> "Component":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Puts the outputs at their safe values, and gives the component up."""
        self._closing.set()
        self._thread.join()
        with contextlib.suppress(KerfError):
            self._command("detach_remote", self._holder)

    @property
    def connected(self) -> bool:
        """Whether this script holds the lease on the outputs."""
        return not self._closing.is_set() and time.monotonic() - self._renewed < self._timeout

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, pin: str) -> Value:
        """Raises `NotConnected` rather than give a value that is stale."""
        self._used = time.monotonic()
        if pin not in self._values:
            raise KeyError(f"`{self.name}` has no pin `{pin}`, only {', '.join(self._values)}")
        if self._closing.is_set():
            raise NotConnected(f"`{self.name}` has been closed")
        if self._used - self._heard > self._timeout:
            try:
                self._read()
            except CommandError as error:
                raise NotConnected(f"`{self.name}` cannot be read: {error}") from None
        return self._values[pin]

    def __setitem__(self, pin: str, value: Value) -> None:
        self.update({pin: value})

    def update(self, values: Mapping[str, Value]) -> None:
        """Sets these outputs, all or none, and returns once HAL has them.

        Without a lease it raises `Refused`, and the values are not kept for later.
        """
        self._used = time.monotonic()
        for pin, value in values.items():
            if pin not in self._outputs:
                raise KeyError(f"`{self.name}` has no output `{pin}`")
            if isinstance(value, str | bytes):
                raise TypeError(f"`{pin}` takes a number, not {value!r}")
        numbers = {pin: float(value) for pin, value in values.items()}
        with self._turn:
            self._command("drive_remote", self._holder, values=numbers)
            typed = {pin: type(self._values[pin])(value) for pin, value in numbers.items()}
            self._values = {**self._values, **typed}

    def wait_for(self, pin: str, value: Value = True, timeout: float | None = None) -> None:
        """Raises `TimeoutError` if the pin does not get this value in time."""
        deadline = None if timeout is None else time.monotonic() + timeout
        while self[pin] != value:
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError(f"{self.name}.{pin} has not become {value}")
            with self._changed:
                self._changed.wait(BEAT)

    def _command(self, name: str, holder: int, **more: object) -> None:
        fields: Fields = {"component": self.name, "holder": holder, **more}
        sent = time.monotonic()
        self._link.send({"bench": {name: fields}}, self._receiver)._reply(None)
        self._renewed = max(self._renewed, sent)

    def _attach(self) -> None:
        holder = secrets.randbits(53)
        self._command("attach_remote", holder)
        self._holder = holder

    def _read(self) -> None:
        kinds = {"bit": bool, "float": float}
        with self._turn:
            asked = time.monotonic()
            remote = unpack(self._link.read("motion", {"remote": {"name": self.name}}))
            pins = remote["pins"]
            self._values = {pin["name"]: kinds.get(pin["kind"], int)(pin["value"]) for pin in pins}
            self._outputs = {pin["name"] for pin in pins if pin["output"]}
            self._timeout, self._heard = remote["timeout"], asked
        with self._changed:
            self._changed.notify_all()

    def _serve(self) -> None:
        has_lease, tried = True, 0.0
        while not self._closing.wait(BEAT):
            now = time.monotonic()
            had_lease, has_lease = has_lease, self.connected
            self.lapses += had_lease and not has_lease
            is_awake = self._watchdog is None or now - self._used < self._watchdog
            try:
                # A refusal may be temporary, as when the command crossed a stop on its way.
                with contextlib.suppress(CommandError):
                    if has_lease and not is_awake:
                        self._command("detach_remote", self._holder)
                        self._renewed = float("-inf")
                    elif has_lease and now - self._renewed > min(self._timeout / 8, 0.1):
                        self._command("drive_remote", self._holder)
                    elif not has_lease and is_awake and now - tried > RETRY:
                        tried = now
                        self._attach()
                with contextlib.suppress(CommandError):
                    self._read()
            except NotConnected:
                self._closing.set()
