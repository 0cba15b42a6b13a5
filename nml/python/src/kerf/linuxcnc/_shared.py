"""The one connection that a script's objects share, and the error channel."""

import threading
from collections import deque

from .._errors import Cancelled, CommandError, KerfError, summary
from .._link import Pending
from .._machine import Machine, connect
from .._status import AXES
from ._constants import OPERATOR_DISPLAY, OPERATOR_ERROR, OPERATOR_TEXT

KINDS = {"error": OPERATOR_ERROR, "warning": OPERATOR_TEXT, "message": OPERATOR_DISPLAY}


class error(RuntimeError):
    """The machine cannot be reached."""


class Shared:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.messages: deque[tuple[int, str]] = deque(maxlen=1000)
        self.under_way: deque[Pending] = deque()
        self._announced: deque[tuple[int, str]] = deque(maxlen=8)
        self._filing = threading.RLock()
        # These values are in LinuxCNC's status but not in Kerf's, so they are tracked here.
        self.opened = ""
        self.is_teleop = True
        self.serial = 0
        self.has_failed = False

    def collect(self) -> None:
        """Queues the machine's events, and the failures of commands that had begun."""
        with self._filing:
            self._take_events()
            while self.under_way and self.under_way[0].is_finished:
                try:
                    self.under_way.popleft()._reply(0)
                except Cancelled:
                    pass
                except CommandError as problem:
                    self.complain(problem)

    def _take_events(self) -> None:
        new = [(KINDS[event.kind], str(event)) for event in self.machine.events()]
        self.messages.extend(new)
        self._announced.extend(new)

    def complain(self, problem: CommandError) -> None:
        """Queues an error. Kerf announces some failures to all, and others only to the sender."""
        message = (OPERATOR_ERROR, summary(vars(problem)))
        with self._filing:
            self._take_events()
            if message in self._announced:
                self._announced.remove(message)
            else:
                self.messages.append(message)

    def scale(self, is_rotary: bool = False) -> float:
        """Millimetres or degrees in one of the machine's units."""
        task = self.machine.status().raw.get("task")
        if task is None:
            raise error("TASK is not running")
        return 25.4 if task["machine"]["units"] == "inch" and not is_rotary else 1.0


def is_rotary(axis: int) -> bool:
    return AXES[axis] in "abc"


_lock = threading.Lock()
_shared: Shared | None = None


def shared() -> Shared:
    global _shared
    with _lock:
        try:
            _shared = _shared or Shared(connect())
        except KerfError as cause:
            raise error(str(cause)) from None
        return _shared


class error_channel:
    def __init__(self) -> None:
        self._shared = shared()

    def poll(self) -> tuple[int, str] | None:
        """Returns the kind and the text of the next message, if there is one."""
        self._shared.collect()
        return self._shared.messages.popleft() if self._shared.messages else None
