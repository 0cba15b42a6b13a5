"""The conversation with the interpreter: each request is answered with one action."""

from __future__ import annotations

import json
import os
import sys
from dataclasses import dataclass
from typing import Any, Callable, TextIO


class Abandoned(BaseException):
    """The program has been stopped, so the calls that were under way must end."""


class Refused(Exception):
    """The interpreter has refused an action."""


@dataclass
class Call:
    actions: int = 0


class Turns:
    def __init__(self) -> None:
        # The interpreter's state, as of the latest request.
        self.view: dict[str, Any] = {}
        self.calls: list[Call] = []
        self._requests: TextIO
        self._actions: TextIO
        self._run: Callable[[dict[str, Any]], object]
        # A request that is for an outer call, while the inner ones are being ended.
        self._pending: dict[str, Any] | None = None

    def serve(self, run: Callable[[dict[str, Any]], object]) -> None:
        """Serves requests until the interpreter has gone. `run` gives a call's last action."""
        # The owner's code, and what it starts, must not use the conversation's pipes.
        self._requests = os.fdopen(os.dup(0), encoding="utf-8")
        self._actions = os.fdopen(os.dup(1), "w", encoding="utf-8")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._run = run
        self._await_resume()

    def act(self, action: object) -> None:
        """Has the interpreter carry out an action of the innermost call."""
        if self._pending:
            raise Abandoned
        self.calls[-1].actions += 1
        self._send(action)
        if (error := self._await_resume()) is not None:
            raise Refused(error)

    def _send(self, action: object) -> None:
        print(json.dumps(action), file=self._actions, flush=True)

    def _receive(self) -> dict[str, Any]:
        line = self._requests.readline()
        if not line:
            sys.stderr.flush()
            os._exit(0)
        message = json.loads(line)
        self.view = message["view"]
        return dict(message["request"])

    def _await_resume(self) -> str | None:
        while True:
            request, self._pending = self._pending or self._receive(), None
            call, resume = request.get("call"), request.get("resume")
            if call and call["depth"] < len(self.calls):
                self._pending = request
                raise Abandoned
            if call:
                self._call(call["function"])
            elif resume and self.calls and resume["actions"] == self.calls[-1].actions:
                return None if resume["error"] is None else str(resume["error"])
            else:
                self._send({"fail": "the Python function that was under way here cannot go on"})

    def _call(self, function: dict[str, Any]) -> None:
        self.calls.append(Call())
        try:
            last = self._run(function)
        except Abandoned:
            return
        finally:
            self.calls.pop()
        # The owner's code may have caught `Abandoned`.
        if not self._pending:
            self._send(last)


turns = Turns()
