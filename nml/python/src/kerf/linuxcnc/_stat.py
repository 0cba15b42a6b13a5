"""Kerf's status under the names of LinuxCNC's `stat`."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._errors import KerfError
from .._status import AXES, Fields
from . import _constants as c
from ._shared import error, is_rotary, shared

MAX_SPINDLES = 8
MAX_IO = 64

STATES = {"estop": c.STATE_ESTOP, "off": c.STATE_ESTOP_RESET, "on": c.STATE_ON}
MODES = {"manual": c.MODE_MANUAL, "auto": c.MODE_AUTO, "mdi": c.MODE_MDI}
DIRECTIONS = {"stopped": 0, "clockwise": 1, "anticlockwise": -1}
PLANES = {"xy": 170, "zx": 180, "yz": 190, "uv": 171, "wu": 181, "vw": 191}
FEED_MODES = {"inverse_time": 930, "per_minute": 940, "per_revolution": 950}
WAITS = {
    "dwell": c.EXEC_WAITING_FOR_DELAY,
    "tool_change": c.EXEC_WAITING_FOR_IO,
    "input": c.EXEC_WAITING_FOR_DELAY,
    "program": c.EXEC_WAITING_FOR_SYSTEM_CMD,
}


class tool(NamedTuple):
    id: int = -1
    xoffset: float = 0.0
    yoffset: float = 0.0
    zoffset: float = 0.0
    aoffset: float = 0.0
    boffset: float = 0.0
    coffset: float = 0.0
    uoffset: float = 0.0
    voffset: float = 0.0
    woffset: float = 0.0
    diameter: float = 0.0
    frontangle: float = 0.0
    backangle: float = 0.0
    orientation: int = 0


def padded(values: Sequence[Any], filler: Any, length: int = c.MAX_JOINTS) -> tuple[Any, ...]:
    return (*values, *[filler] * (length - len(values)))


class stat:
    """`poll` takes a snapshot, whose values are then this object's attributes."""

    def __init__(self) -> None:
        self._shared = shared()
        self._unit = 1.0
        self._tools: tuple[int, list[tool]] | None = None

    def poll(self) -> None:
        machine = self._shared.machine
        raw = {**getattr(machine._link.transport, "placeholder", {}), **machine.status().raw}
        if missing := [role.upper() for role in ("task", "motion", "io") if role not in raw]:
            raise error(f"{missing[0]} is not running")
        task, motion, io = raw["task"], raw["motion"], raw["io"]
        self._unit = 25.4 if task["machine"]["units"] == "inch" else 1.0
        self._revision: int = task["revisions"]["tools"]
        self._take_states(task, motion)
        self._take_program(task, motion)
        self._take_modes(task["modal"])
        self._take_motion(task, motion)
        self._take_joints(motion)
        self._take_spindles(task["modal"], motion)
        self.mist, self.flood, self.lube = int(io["mist"]), int(io["flood"]), int(io["lube"])
        self.lube_level = int(io["lube_level"])
        self.tool_in_spindle: int = io["tool"]
        self.pocket_prepped: int = io["prepared"]["index"] if io["prepared"] else -1

    def _pose(self, pose: Sequence[float]) -> tuple[float, ...]:
        # Rounding removes the error from converting inches to millimetres and back.
        scaled = (at / (1 if is_rotary(n) else self._unit) for n, at in enumerate(pose))
        return tuple(round(at, 12) + 0.0 for at in scaled)

    def _take_states(self, task: Fields, motion: Fields) -> None:
        self.task_state, self.task_mode = STATES[motion["state"]], MODES[task["mode"]]
        self.estop, self.enabled = int(motion["state"] == "estop"), motion["state"] == "on"
        is_teleop = motion["homed"] and self._shared.is_teleop
        by_hand = c.TRAJ_MODE_TELEOP if is_teleop else c.TRAJ_MODE_FREE
        self.motion_mode = by_hand if task["mode"] == "manual" else c.TRAJ_MODE_COORD
        is_busy = task["activity"] != "idle"
        at_rest = c.RCS_ERROR if self._shared.has_failed else c.RCS_DONE
        self.state = c.RCS_EXEC if is_busy else at_rest
        is_cutting = task["activity"] in ("mdi", "running", "paused")
        self.exec_state = WAITS.get(
            task["waiting"], c.EXEC_WAITING_FOR_MOTION_AND_IO if is_cutting else c.EXEC_DONE
        )
        self.echo_serial_number = self._shared.serial
        self.linear_units, self.angular_units = 1 / self._unit, 1.0
        self.cycle_time: float = motion["servo"]["period"]
        self.kinematics_type = c.KINEMATICS_IDENTITY if motion["cartesian"] else c.KINEMATICS_BOTH

    def _take_program(self, task: Fields, motion: Fields) -> None:
        program, opened = task["program"], self._shared.opened
        self.paused: bool = program["state"] == "paused" or task["activity"] == "paused"
        self.task_paused = int(self.paused)
        is_reading = program["state"] == "running" or task["activity"] == "mdi"
        moving_on = c.INTERP_READING if is_reading else c.INTERP_IDLE
        self.interp_state = c.INTERP_PAUSED if self.paused else moving_on
        name = program["name"] or ""
        self.file: str = opened if os.path.basename(opened) == name else name
        self.motion_line: int = program["line"]
        self.current_line = self.read_line = self.motion_line
        self.optional_stop: bool = task["optional_stop"]
        self.block_delete: bool = task["block_delete"]
        self.queued_mdi_commands: int = task["queued_mdi"]
        waiting = motion["queue"]["accepted"] - motion["place"]["finished"]
        self.queue: int = max(waiting, 0) if motion["movement"] == "program" else 0

    def _take_modes(self, modal: Fields) -> None:
        offsets, path, system = modal["offsets"], modal["path"], modal["work_system"]
        self.g5x_index: int = system
        self.g5x_offset, self.g92_offset = self._pose(offsets["work"]), self._pose(offsets["g92"])
        self.tool_offset = self._pose(offsets["tool"])
        self.rotation_xy: float = offsets["rotation"]
        self.program_units = 1 if modal["units"] == "inch" else 2
        self.feed_override_enabled: bool = modal["feed_override"]
        self.adaptive_feed_enabled: bool = modal["adaptive_feed"]
        self.feed_hold_enabled: bool = modal["feed_hold"]
        tolerance = (path["blend"] or 0.0) if isinstance(path, dict) else 0.0
        tolerance /= 25.4 if modal["units"] == "inch" else 1.0
        self.settings = (float(self.motion_line), modal["feed"], modal["speed"], tolerance, 0.0)
        self.gcodes: tuple[int, ...] = (
            self.motion_line,
            modal["motion"],
            -1,
            PLANES[modal["plane"]],
            modal["compensation"],
            200 if modal["units"] == "inch" else 210,
            910 if modal["incremental"] else 900,
            FEED_MODES[modal["feed_mode"]],
            530 + 10 * system if system <= 6 else 584 + system,
            430 if modal["tool_length"] else 490,
            980 if modal["retract_to_start"] else 990,
            610 if path == "exact_path" else 611 if path == "exact_stop" else 640,
            -1,
            960 if modal["surface_speed"] else 970,
            901 if modal["absolute_centres"] else 911,
            70 if modal["diameter_mode"] else 80,
            923 if any(offsets["g92"]) else 922,
        )
        self.mcodes: tuple[int, ...] = (
            self.motion_line,
            -1,
            {"clockwise": 3, "anticlockwise": 4, "stopped": 5}[modal["spindle"]],
            -1,
            7 if modal["mist"] else -1 if modal["flood"] else 9,
            8 if modal["flood"] else -1,
            (49, 50, 51, 48)[modal["feed_override"] + 2 * modal["spindle_override"]],
            52 if modal["adaptive_feed"] else -1,
            53 if modal["feed_hold"] else -1,
            0,
        )

    def _take_motion(self, task: Fields, motion: Fields) -> None:
        self.position = self._pose(motion["position"])
        self.actual_position = self._pose(motion["actual"])
        ends = zip(task["move_end"] or motion["position"], motion["position"], strict=True)
        self.dtg = self._pose([end - at for end, at in ends])
        self.distance_to_go: float = motion["distance_to_go"] / self._unit
        self.current_vel: float = motion["speed"] / self._unit
        self.inpos: bool = motion["movement"] == "still" or (
            motion["movement"] == "program" and motion["queue"]["at_rest"] and not self.queue
        )
        self.feedrate: float = motion["overrides"]["feed"]
        self.rapidrate: float = motion["overrides"]["rapid"]
        self.probe_val, self.probe_tripped = int(motion["probe"]), task["probed"] is not None
        self.probed_position = self._pose(task["probed"] or [0.0] * len(AXES))
        self.axes = len(motion["axes"])
        self.axis_mask = sum(1 << AXES.index(axis) for axis in motion["axes"])
        travel: Fields = motion["travel"] or dict.fromkeys(("min", "max"), motion["position"])
        low, high = (self._pose(travel[end]) for end in ("min", "max"))
        self.axis = tuple(
            {"min_position_limit": ends[0], "max_position_limit": ends[1]}
            for ends in zip(low, high, strict=True)
        )

    def _take_joints(self, motion: Fields) -> None:
        def describe(joint: Fields) -> dict[str, Any]:
            unit = 1.0 if joint.get("angular") else self._unit
            output, feedback = joint.get("position", 0.0) / unit, joint.get("actual", 0.0) / unit
            flags = {
                "homed": "homed",
                "homing": "homing",
                "fault": "amplifier_fault",
                "min_hard_limit": "on_min_switch",
                "max_hard_limit": "on_max_switch",
                "min_soft_limit": "on_min_limit",
                "max_soft_limit": "on_max_limit",
                "override_limits": "switches_overridden",
            }
            return {
                "jointType": c.ANGULAR if joint.get("angular") else c.LINEAR,
                "units": 1 / unit,
                "output": output,
                "input": feedback,
                "ferror_current": output - feedback,
                "enabled": int(self.enabled and bool(joint)),
                "inpos": int(self.inpos),
                **{name: int(joint.get(own, False)) for name, own in flags.items()},
                **(self.axis[AXES.index(joint["axis"])] if joint.get("axis") else {}),
            }

        self.joints = len(motion["joints"])
        self.joint = tuple(describe(joint) for joint in padded(motion["joints"], {}))
        self.homed = tuple(joint["homed"] for joint in self.joint)
        self.joint_position = tuple(joint["output"] for joint in self.joint)
        self.joint_actual_position = tuple(joint["input"] for joint in self.joint)
        self.limit = tuple(j["min_hard_limit"] + 2 * j["max_hard_limit"] for j in self.joint)

    def _take_spindles(self, modal: Fields, motion: Fields) -> None:
        def describe(spindle: Fields) -> dict[str, Any]:
            direction = DIRECTIONS[spindle["setting"]["turning"]]
            rpm = spindle["setting"]["speed"].get("rpm", abs(spindle["rpm"]))
            return {
                "speed": direction * rpm + 0.0,
                "direction": direction,
                "enabled": abs(direction),
                "brake": int(spindle["brake"]),
                "override": motion["overrides"]["spindle"],
                "override_enabled": modal["spindle_override"],
            }

        absent = {"setting": {"turning": "stopped", "speed": {}}, "rpm": 0.0, "brake": False}
        self.spindles = len(motion["spindles"])
        self.spindle = tuple(map(describe, padded(motion["spindles"], absent, MAX_SPINDLES)))

    # These are not part of the status, and are fetched when they are used.

    @property
    def tool_table(self) -> tuple[tool, ...]:
        """The tool table, with the tool in the spindle first."""
        if self._tools is None or self._tools[0] != self._revision:
            try:
                table = self._shared.machine.tools()
            except KerfError as cause:
                raise error(str(cause)) from None
            rows = []
            for each in table:
                offsets = self._pose([each.offset[axis] for axis in AXES])
                shape = (each.diameter / self._unit, each.front_angle, each.back_angle)
                rows.append(tool._make((each.number, *offsets, *shape, each.orientation)))
            self._tools = (self._revision, rows)
        rows = self._tools[1]
        return (next((row for row in rows if row.id == self.tool_in_spindle), tool()), *rows)

    def _pins(self, stem: str) -> tuple[float, ...]:
        try:
            names = [f"motion.{stem}-{number:02}" for number in range(MAX_IO)]
            return tuple(value or 0.0 for value in self._shared.machine._hal_values(names))
        except KerfError as cause:
            raise error(str(cause)) from None

    @property
    def din(self) -> tuple[int, ...]:
        return tuple(map(int, self._pins("digital-in")))

    @property
    def dout(self) -> tuple[int, ...]:
        return tuple(map(int, self._pins("digital-out")))

    @property
    def ain(self) -> tuple[float, ...]:
        return self._pins("analog-in")

    @property
    def aout(self) -> tuple[float, ...]:
        return self._pins("analog-out")
