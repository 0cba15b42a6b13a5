"""Runs a machine's Python code: `python3 -m kerf_guest.remaps TOPLEVEL PREPENDED APPENDED`."""

from __future__ import annotations

import inspect
import io
import os
import sys
import threading
import traceback
from typing import Any

import interpreter

from .turns import turns


class Console(io.TextIOBase):
    """Gives what is printed to the interpreter, so that it keeps its place among the commands."""

    def __init__(self) -> None:
        self._begun = ""

    def write(self, text: str) -> int:
        if not turns.calls or threading.current_thread() is not threading.main_thread():
            return sys.stderr.write(text)
        *lines, self._begun = (self._begun + text).split("\n")
        for line in lines:
            turns.act({"print": line})
        return len(text)


class Guest:
    def __init__(self, toplevel: str) -> None:
        self._toplevel = toplevel
        self._names: dict[str, Any] | None = None

    def _load(self) -> dict[str, Any]:
        if self._names is None:
            names = {"__name__": "__main__", "__file__": self._toplevel, "this": interpreter.this}
            with open(self._toplevel, "rb") as script:
                exec(compile(script.read(), self._toplevel, "exec"), names)
            if callable(start := names.get("__init__")):
                start(interpreter.this)
            self._names = names
        return self._names

    def run(self, function: dict[str, Any]) -> object:
        """Makes one call, and gives the action that ends it."""
        ((kind, what),) = function.items()
        interpreter.this.set_errormsg("")
        try:
            names = self._load()
            if kind == "statement":
                exec(what.strip(), names)
                return {"return": None}
            if kind == "remap":
                return self._remap(what[0], self._call("remap", what[0], **what[1]))
            if kind == "procedure":
                return returned(self._call("oword", what[0], *what[1]))
            return returned(self._call("namedparams", what))
        except interpreter.InterpreterException as refusal:
            line = f"`{refusal.line_text}`: " if refusal.line_text else ""
            return {"fail": f"{line}{refusal}"}
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            return {"fail": describe(error)}
        finally:
            interpreter.this.announced.clear()

    def _call(self, module: str, name: str, /, *arguments: float, **words: float) -> Any:
        function = getattr(interpreter.module(module), name, None)
        if not callable(function):
            raise LookupError(f"[PYTHON]TOPLEVEL imports no module `{module}` that has `{name}`")
        return function(interpreter.this, *arguments, **words)

    def _remap(self, name: str, result: Any) -> object:
        if inspect.isgenerator(result):
            steps, result = result, None
            for step in steps:
                if step != interpreter.INTERP_EXECUTE_FINISH:
                    result = step
                    break
                turns.act("finish")
        if result == interpreter.INTERP_EXECUTE_FINISH:
            turns.act("finish")
        elif isinstance(result, str):
            return {"fail": result}
        elif result not in (None, interpreter.INTERP_OK, interpreter.INTERP_EXIT):
            return {"fail": interpreter.this.get_errormsg() or f"`{name}` has returned {result}"}
        return {"return": None}


def returned(value: object) -> object:
    if isinstance(value, str):
        return {"fail": value}
    if value is None or (isinstance(value, (int, float)) and abs(value) < float("inf")):
        return {"return": None if value is None else float(value)}
    return {"fail": f"Python has returned {value!r}, which is no number"}


def describe(error: BaseException) -> str:
    """The error, with the last place in the owner's code that it has passed."""
    own = os.path.dirname(os.path.dirname(__file__))
    frames = traceback.extract_tb(error.__traceback__)
    places = [frame for frame in frames if not frame.filename.startswith((own, "<"))]
    where = f" ({os.path.basename(places[-1].filename)}, line {places[-1].lineno})" if places else ""
    return f"{type(error).__name__}: {error}{where}"


def main(toplevel: str, prepended: str, appended: str) -> None:
    # LinuxCNC's own stdglue.py may not be installed, so Kerf's comes last on the path.
    glue = os.path.join(os.path.dirname(__file__), "glue")
    sys.path[:0] = filter(None, prepended.split(":"))
    sys.path += [*filter(None, appended.split(":")), os.path.dirname(toplevel), glue]
    sys.stdout = Console()
    turns.serve(Guest(toplevel).run)


if __name__ == "__main__":
    main(*sys.argv[1:])
