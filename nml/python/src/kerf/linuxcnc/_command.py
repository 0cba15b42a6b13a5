"""Kerf's commands under the names of LinuxCNC's `command`."""

import concurrent.futures
import contextlib
import dataclasses
import os
import threading
from collections.abc import Callable, Iterator

from .._channels import Command, Fields
from .._errors import CommandError, Refused
from .._link import Pending
from .._machine import Job
from .._status import AXES
from . import _constants as c
from ._shared import is_rotary, shared

# A function that waits for a command, with a timeout in seconds or without one. It raises as
# `Pending.wait` does.
Wait = Callable[[float | None], object]

STATES = {c.STATE_ESTOP: "estop", c.STATE_ESTOP_RESET: "reset_estop", c.STATE_OFF: "off"}
MODES = {c.MODE_MANUAL: "manual", c.MODE_AUTO: "auto", c.MODE_MDI: "mdi"}
TURNINGS = {c.SPINDLE_FORWARD: "clockwise", c.SPINDLE_REVERSE: "anticlockwise"}


def choose(value: int, choices: dict[int, str], what: str) -> str:
    if value not in choices:
        raise ValueError(f"{value} is not {what}")
    return choices[value]


class command:
    """As in LinuxCNC, a call returns once its command has begun, and does not raise if that is
    refused: `wait_complete` and the error channel tell of it."""

    def __init__(self) -> None:
        self._shared = shared()
        self._machine = self._shared.machine
        self._wait: Wait = lambda _: None
        self._homing: concurrent.futures.Future[None] | None = None
        self._jogs: dict[str, Pending] = {}
        self._unopened = ""

    @property
    def serial(self) -> int:
        return self._shared.serial

    def wait_complete(self, timeout: float = 5.0) -> int:
        """`RCS_DONE` or `RCS_ERROR` for the latest command, or -1 if it is still under way."""
        try:
            self._wait(timeout)
        except (TimeoutError, concurrent.futures.TimeoutError):
            return -1
        except CommandError:
            self._shared.has_failed = True
            return c.RCS_ERROR
        return c.RCS_DONE

    @contextlib.contextmanager
    def _next(self) -> Iterator[None]:
        self._shared.serial += 1
        self._shared.has_failed = False
        self._wait = lambda _: None
        try:
            yield
        except CommandError as problem:
            failed: concurrent.futures.Future[None] = concurrent.futures.Future()
            failed.set_exception(problem)
            self._wait, self._shared.has_failed = failed.result, True
            self._shared.complain(problem)

    def _do(self, command: Command, receiver: str = "task") -> None:
        """Sends an instant command and waits for it, since the next may depend on its result."""
        with self._next():
            self._machine._link.send(command, receiver).wait()

    def _skip(self) -> None:
        """Reports success for a command that Kerf does not need."""
        with self._next():
            pass

    def _begin(self, command: Command) -> None:
        pending = self._machine.send(command)
        pending.wait_accepted()
        self._wait = pending.wait
        self._shared.under_way.append(pending)
        self._shared.collect()

    def _start(self, command: Command) -> None:
        with self._next():
            self._begin(command)

    def state(self, state: int) -> None:
        self._do(choose(state, {**STATES, c.STATE_ON: "on"}, "a state"))

    def mode(self, mode: int) -> None:
        name, status = choose(mode, MODES, "a mode"), self._machine.status()
        if status.ready and status.mode == name:
            self._skip()
        else:
            self._do({"set_mode": {"mode": name}})

    def abort(self) -> None:
        self._do("abort")

    def mdi(self, line: str) -> None:
        self._start({"mdi": {"line": line}})

    def home(self, joint: int) -> None:
        """Scripts home joint after joint without waiting, and Kerf takes one order at a time. So
        each waits for the one before, and is dropped if that is stopped."""
        order: Command = {"home": {"joint": None if joint < 0 else joint}}
        earlier = self._homing if self._homing and not self._homing.done() else None
        homed: concurrent.futures.Future[None] = concurrent.futures.Future()

        def see_through(begun: Wait) -> None:
            try:
                if earlier:
                    earlier.result()
                    begun = self._machine.send(order).wait
                begun(None)
                homed.set_result(None)
            except Exception as problem:
                homed.set_exception(problem)

        with self._next():
            if not earlier:
                self._begin(order)
            threading.Thread(target=see_through, args=[self._wait], daemon=True).start()
            self._homing, self._wait = homed, homed.result

    def unhome(self, joint: int) -> None:
        self._do({"unhome": {"joint": None if joint < 0 else joint}})

    def override_limits(self) -> None:
        self._do("override_limits")

    def teleop_enable(self, enable: int) -> None:
        """Only records the setting: each of Kerf's jogs switches to the mode that it needs."""
        self._shared.is_teleop = bool(enable)
        self._skip()

    def jog(
        self, kind: int, by_joint: int, number: int, velocity: float = 0, distance: float = 0
    ) -> None:
        choose(kind, {c.JOG_STOP: "", c.JOG_CONTINUOUS: "", c.JOG_INCREMENT: ""}, "a kind of jog")
        joints = self._machine.status().raw.get("motion", {}).get("joints", [])
        with self._next():
            if not 0 <= number < (len(joints) if by_joint else len(AXES)):
                raise Refused(f"there is no {'joint' if by_joint else 'axis'} {number}")
            target: Fields = {"joint": number} if by_joint else {"axis": AXES[number]}
            if held := self._jogs.pop(str(target), None):
                self._machine._link.renew(held, None)
            if kind == c.JOG_STOP or velocity == 0:
                self._begin({"stop_jog": {"target": target}})
                self._wait = held.wait if held else self._wait
                return
            scale = self._shared.scale(joints[number]["angular"] if by_joint else is_rotary(number))
            if kind == c.JOG_CONTINUOUS:
                self._jogs[str(target)] = self._machine._hold_jog(target, velocity * scale)
            else:
                step = {"velocity": velocity * scale, "distance": distance * scale}
                self._begin({"jog": {"target": target, **step}})

    def program_open(self, path: str | os.PathLike[str]) -> None:
        with self._next():
            self._unopened = os.fspath(path)
            try:
                self._machine.load(path)
                self._shared.opened, self._unopened = self._unopened, ""
            except OSError as cause:
                raise Refused(f"cannot read {path}: {cause.strerror}") from None

    def reload(self) -> None:
        """Has the loaded program read again from the machine's store."""
        with self._next():
            program = self._machine.status().raw["task"]["program"]
            if not program["name"]:
                raise Refused("no program is loaded")
            self._begin({"open": {"name": program["name"], "shared": program["shared"]}})

    def load_tool_table(self) -> None:
        self.mdi("G10 L0")

    def auto(self, action: int, line: int = 0) -> None:
        if action == c.AUTO_PAUSE:
            return self._start("pause")
        if action == c.AUTO_STEP:
            with self._next():
                self._check_opened()
                self._begin("step")
            return
        order: Command = choose(action, {c.AUTO_RUN: "run", c.AUTO_RESUME: "resume"}, "an action")
        with self._next():
            if order == "run":
                self._check_opened()
            if order == "run" and line > 1:
                route = {"from_line": {"line": line}}
                approach = self._machine.send({"prepare": {"route": route}}).wait()["approach"]
                order = {"confirm": {"approach": approach["number"]}}
            self._machine.send(order).wait()
            job = Job(self._machine, self._machine.status().program.job)

            def until_it_stands(timeout: float | None) -> None:
                now = self._machine.wait_for(lambda now: now.program.state != "running", timeout)
                if now.program.state != "paused" and job.number:
                    job.wait()

            self._wait = until_it_stands if self._machine.status().mode == "auto" else self._wait

    def _check_opened(self) -> None:
        """Keeps a script whose file failed to open from running the previous program."""
        if self._unopened and self._machine.status().program.state == "idle":
            raise Refused(f"{self._unopened} could not be opened")

    def spindle(self, direction: int, speed: float = 0, spindle: int = 0, wait: int = 0) -> None:
        if direction in TURNINGS:
            setting = {"turning": TURNINGS[direction], "rpm": abs(speed)}
            self._do({"spindle": {"spindle": spindle, **setting}})
        elif direction == c.SPINDLE_OFF:
            # Without a speed, the second argument is the spindle's number.
            self._do({"spindle": {"spindle": int(speed), "turning": "stopped", "rpm": None}})
        elif direction in (c.SPINDLE_INCREASE, c.SPINDLE_DECREASE):
            self._step_spindle(int(speed), 1 if direction == c.SPINDLE_INCREASE else -1)
        else:
            choose(direction, {c.SPINDLE_CONSTANT: ""}, "a spindle command")
            self._skip()

    def _step_spindle(self, number: int, sign: int) -> None:
        status = self._machine.status()
        spindles = status.raw["motion"]["spindles"] if status.ready else []
        with self._next():
            setting = spindles[number]["setting"] if 0 <= number < len(spindles) else None
            if not setting or setting["turning"] == "stopped" or "rpm" not in setting["speed"]:
                raise Refused("only a spindle that turns at a set speed can be stepped")
            rpm, step = setting["speed"]["rpm"], status.raw["task"]["machine"]["spindle_increment"]
            new = {"turning": setting["turning"], "rpm": max(rpm + sign * step, min(rpm, step))}
            self._machine.send({"spindle": {"spindle": number, **new}}).wait()

    def brake(self, engaged: int, spindle: int = 0) -> None:
        self._do({"brake": {"spindle": spindle, "engaged": bool(engaged)}})

    def flood(self, on: int) -> None:
        self._do({"flood": {"on": bool(on)}})

    def mist(self, on: int) -> None:
        self._do({"mist": {"on": bool(on)}})

    def feedrate(self, factor: float) -> None:
        self._do({"feed_override": {"factor": factor}})

    def rapidrate(self, factor: float) -> None:
        self._do({"rapid_override": {"factor": factor}})

    def spindleoverride(self, factor: float, spindle: int = 0) -> None:
        """Kerf has one override for all spindles."""
        self._do({"spindle_override": {"factor": factor}})

    def maxvel(self, speed: float) -> None:
        self._do({"max_speed": {"speed": speed * self._shared.scale()}})

    def set_optional_stop(self, on: int) -> None:
        self._do({"optional_stop": {"on": bool(on)}})

    def set_block_delete(self, on: int) -> None:
        self._do({"block_delete": {"on": bool(on)}})

    def set_digital_output(self, index: int, on: int) -> None:
        self._do({"set_output": {"digital": {"index": index, "on": bool(on)}}}, "motion")

    def set_analog_output(self, index: int, value: float) -> None:
        self._do({"set_output": {"analog": {"index": index, "value": value}}}, "motion")

    def tool_offset(
        self,
        number: int,
        z_offset: float,
        x_offset: float,
        diameter: float,
        front_angle: float,
        back_angle: float,
        orientation: int,
    ) -> None:
        scale = self._shared.scale()
        with self._next():
            old = next((tool for tool in self._machine.tools() if tool.number == number), None)
            if old is None:
                raise Refused(f"tool {number} is not in the table")
            new = dataclasses.replace(
                old,
                offset={**old.offset, "x": x_offset * scale, "z": z_offset * scale},
                diameter=diameter * scale,
                front_angle=front_angle,
                back_angle=back_angle,
                orientation=orientation,
            )
            self._machine.set_tool(new)

    def reset_interpreter(self) -> None:
        self._skip()

    def task_plan_synch(self) -> None:
        self._skip()
