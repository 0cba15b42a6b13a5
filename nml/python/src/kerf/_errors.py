"""The exceptions that this package raises."""

from collections.abc import Mapping
from typing import Any


class KerfError(Exception):
    """The base of this package's errors."""


class NotConnected(KerfError):
    """The machine cannot be found or does not answer, or the connection has been closed."""


def summary(problem: Mapping[str, Any]) -> str:
    """A problem's place and message, as in `part.ngc:12: unknown code G54.1`."""
    place = [str(part) for part in (problem.get("file"), problem.get("line")) if part]
    message = str(problem["message"])
    return f"{':'.join(place)}: {message}" if problem.get("file") else message


class CommandError(KerfError):
    """A command or a job did not succeed."""

    def __init__(self, problem: Mapping[str, Any] | str) -> None:
        fields: Mapping[str, Any] = {"message": problem} if isinstance(problem, str) else problem
        self.message: str = fields["message"]
        self.file: str = fields.get("file", "")
        self.line: int = fields.get("line", 0)
        self.hint: str = fields.get("hint", "")
        super().__init__(summary(fields) + (f" ({self.hint})" if self.hint else ""))


class Refused(CommandError):
    """The command was not begun, and nothing has changed."""


class Failed(CommandError):
    """The command or job began, but an error ended it."""


class Cancelled(CommandError):
    """A stop ended the command or job."""
