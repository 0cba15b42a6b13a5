"""What a machine tells of itself."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ._errors import summary

AXES = "xyzabcuvw"

Fields = Mapping[str, Any]
Activity = Literal["idle", "homing", "jogging", "checking", "mdi", "running", "paused", "stopping"]


@dataclass(frozen=True)
class Event:
    """Something that the operator should read."""

    kind: Literal["error", "warning", "message"]
    text: str
    # The process that it comes from.
    source: str
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        return summary({"message": self.text, "file": self.file, "line": self.line})


def read_event(source: str, event: Fields) -> Event:
    if problem := event.get("problem"):
        kind, text = problem["severity"], problem["message"]
        return Event(kind, text, source, problem["file"], problem["line"])
    return Event("message", str(event.get("message", event)), source)


@dataclass(frozen=True)
class Tool:
    number: int
    pocket: int
    # By axis; one that is left out is 0.
    offset: Mapping[str, float] = field(default_factory=dict)
    diameter: float = 0.0
    front_angle: float = 0.0
    back_angle: float = 0.0
    orientation: int = 0
    comment: str = ""


@dataclass(frozen=True)
class JobEnd:
    job: int
    line: int
    # From its start, pauses included.
    seconds: float


@dataclass(frozen=True)
class Program:
    name: str | None
    state: Literal["idle", "running", "paused"]
    # The line being cut; 0 when idle.
    line: int
    # From 0 to 1.
    progress: float
    elapsed: float
    remaining: float | None
    # The number of the latest job.
    job: int


@dataclass(frozen=True)
class Routine:
    """A probing routine or a macro that is running, or else the last one."""

    # Counts the routines since TASK started, from 1.
    number: int
    running: bool
    # What it is doing, or was doing last.
    doing: str
    # From 0 to 1.
    progress: float
    # Empty unless it ran to its end.
    results: Mapping[str, float]
    # Why it did not run to its end.
    problem: str | None


def read_results(results: Sequence[Fields]) -> dict[str, float]:
    return {result["name"]: result["value"] for result in results}


def read_routine(routine: Fields) -> Routine:
    return Routine(
        number=routine["number"],
        running=routine["running"],
        doing=routine["doing"],
        progress=routine["progress"],
        results=read_results(routine["results"]),
        problem=summary(routine["problem"]) if routine["problem"] else None,
    )


@dataclass(frozen=True)
class Status:
    """Nothing is shown as on or running unless the process that knows is heard."""

    # TASK, MOTION and IO are running, and hear each other.
    ready: bool
    title: str
    # It is `unknown` while MOTION is not running, or is out of reach.
    state: Literal["estop", "off", "on", "unknown"]
    mode: Literal["manual", "mdi", "auto"]
    activity: Activity
    homed: bool
    # Who has control: `local`, or an operator's name.
    control: str | None
    # Why the machine last stopped by itself.
    fault: str | None
    # By axis, and empty where not known. The first two are commanded, the third is from
    # feedback, and all but `work_position` are machine coordinates.
    position: Mapping[str, float]
    work_position: Mapping[str, float]
    actual_position: Mapping[str, float]
    probed: Mapping[str, float]
    # Along the path, in mm/s.
    speed: float
    program: Program
    # Negative in reverse.
    spindle_rpm: float
    feed_override: float
    rapid_override: float
    spindle_override: float
    flood: bool
    mist: bool
    tool: int
    # The one that the operator is asked to put in.
    awaited_tool: int | None
    parts: int
    # The status of each living process, as docs/bus.schema.json describes it.
    raw: Mapping[str, Fields] = field(repr=False)
    # What keeps the next move from going ahead, other than a pause.
    held_by: str | None = None
    # A tool change was not finished: jobs wait for `declare_tool`.
    tool_unknown: bool = False
    routine: Routine | None = None
    # The commands that TASK would refuse now, each with its reason.
    refused: Mapping[str, str] = field(default_factory=dict, repr=False)


def read_status(raw: Mapping[str, Fields], ready: bool) -> Status:
    task, motion, io = (raw.get(role, {}) for role in ("task", "motion", "io"))
    program, overrides = task.get("program", {}), motion.get("overrides", {})
    modal, position = task.get("modal"), motion.get("position")

    def by_axis(pose: Sequence[float] | None) -> dict[str, float]:
        return {axis: pose[AXES.index(axis)] + 0.0 for axis in motion.get("axes", ()) if pose}

    return Status(
        ready=ready,
        title=task.get("machine", {}).get("title", ""),
        state=motion.get("state", "unknown"),
        mode=task.get("mode", "manual"),
        activity=task.get("activity", "idle"),
        homed=motion.get("homed", False),
        control=task.get("control"),
        fault=motion.get("fault"),
        position=by_axis(position),
        work_position=by_axis(modal and position and to_work(position, modal["offsets"])),
        actual_position=by_axis(motion.get("actual")),
        probed=by_axis(task.get("probed")),
        speed=motion.get("speed", 0.0),
        program=Program(
            name=program.get("name"),
            state=program.get("state", "idle"),
            line=program.get("line", 0),
            progress=program.get("progress", 0.0),
            elapsed=program.get("elapsed", 0.0),
            remaining=program.get("remaining"),
            job=program.get("job", 0),
        ),
        spindle_rpm=next((each["rpm"] for each in motion.get("spindles", ())), 0.0),
        feed_override=overrides.get("feed", 1.0),
        rapid_override=overrides.get("rapid", 1.0),
        spindle_override=overrides.get("spindle", 1.0),
        flood=io.get("flood", False),
        mist=io.get("mist", False),
        tool=io.get("tool", 0),
        awaited_tool=io.get("awaited_tool"),
        parts=task.get("totals", {}).get("parts", 0),
        raw=raw,
        held_by=motion.get("held_by"),
        tool_unknown=task.get("tool_unknown", False),
        routine=read_routine(task["routine"]) if task.get("routine") else None,
        refused={
            command: refusal["reason"]
            for refusal in task.get("permissions", {}).get("refused", ())
            for command in refusal["commands"]
        },
    )


def to_work(pose: Sequence[float], offsets: Fields) -> list[float]:
    shifts = zip(pose, offsets["tool"], offsets["work"], strict=True)
    x, y, *rest = (at - tool - origin for at, tool, origin in shifts)
    angle = math.radians(-offsets["rotation"])
    sin, cos = math.sin(angle), math.cos(angle)
    turned = [x * cos - y * sin, x * sin + y * cos, *rest]
    return [at - g92 for at, g92 in zip(turned, offsets["g92"], strict=True)]
