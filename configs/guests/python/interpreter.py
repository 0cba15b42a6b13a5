"""LinuxCNC's module of this name, for remaps, O-word procedures and `;py,` comments."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any, Callable

from kerf_guest import state as _state
from kerf_guest.turns import Refused as _Refused
from kerf_guest.turns import turns as _turns

INTERP_OK, INTERP_EXIT, INTERP_EXECUTE_FINISH, INTERP_ENDFILE = 0, 1, 2, 3
INTERP_FILE_NOT_OPEN, INTERP_ERROR, INTERP_MIN_ERROR = 4, 5, 3
UNITS_PER_MINUTE, INVERSE_TIME, UNITS_PER_REVOLUTION = 0, 1, 2
MODE_ABSOLUTE, MODE_INCREMENTAL = 0, 1
R_PLANE, OLD_Z = 0, 1
RIGHT, LEFT = 1, 2
CONSTANT_RPM, CONSTANT_SURFACE = 0, 1
TOLERANCE_EQUAL = 0.0001

# Whether `execute` raises `InterpreterException`, instead of returning `INTERP_ERROR`.
throw_exceptions = 1


def equal(one: float, other: float) -> bool:
    return abs(one - other) < TOLERANCE_EQUAL


def nearest_int(value: float) -> int:
    return round(value)


def is_near_int(value: float) -> bool:
    return equal(value, round(value))


class InterpreterException(Exception):
    def __init__(self, error_message: str, line_number: int = 0, line_text: str = "") -> None:
        super().__init__(error_message)
        self.error_message, self.line_number, self.line_text = error_message, line_number, line_text


def module(name: str) -> ModuleType | None:
    return sys.modules.get(name)


def _whole(name: str) -> Callable[[], int]:
    return lambda: round(_state.named(name))


def _real(name: str) -> Callable[[], float]:
    return lambda: _state.named(name)


def _flag(name: str) -> Callable[[], bool]:
    return lambda: bool(_state.named(name))


def _in_program_units(number: int, axis: str) -> Callable[[], float]:
    def read() -> float:
        inches = _state.named("_metric_machine") - _state.named("_metric")
        return float(_state.numbered(number) / (1 if axis in "abc" else 25.4**inches))

    return read


def _origin(offset: int) -> int:
    return 5201 + 20 * round(_state.numbered(5220)) + offset


def _active_g_codes() -> list[int]:
    def either(name: str, on: int, off: int) -> int:
        return on if _state.named(name) else off

    feed_mode = either("_inverse_time", 930, either("_units_per_rev", 950, 940))
    line, motion, plane, compensation, system = (
        _whole(name)() for name in ("_line", "_motion_mode", "_plane", "_ccomp", "_coord_system")
    )
    return [
        *(line, motion, -1, plane, compensation, either("_metric", 210, 200)),
        *(either("_absolute", 900, 910), feed_mode, system, either("_tool_offset", 430, 490)),
        *(either("_retract_old_z", 980, 990), 640, -1, either("_spindle_css_mode", 960, 970)),
        *(either("_ijk_absolute_mode", 901, 911), either("_lathe_diameter_mode", 70, 80)),
    ]


def _turning() -> int:
    """1 is stopped, 2 clockwise and 3 anticlockwise."""
    return 2 if _state.named("_spindle_cw") else 3 if _state.named("_spindle_on") else 1


_PLANES = {170: 1, 190: 2, 180: 3, 171: 4, 191: 5, 181: 6}

_ATTRIBUTES: dict[str, Callable[[], Any]] = {
    **{
        name: _whole(f"_{name}")
        for name in "task call_level remap_level motion_mode value_returned current_tool "
        "current_pocket selected_tool selected_pocket".split()
    },
    **{name: _flag(f"_{name}") for name in "mist flood feed_override adaptive_feed feed_hold".split()},
    "lathe_diameter_mode": _flag("_lathe_diameter_mode"),
    "sequence_number": _whole("_line"),
    "return_value": _real("_value"),
    "feed_rate": _real("_feed"),
    "distance_mode": _whole("_incremental"),
    "retract_mode": _whole("_retract_old_z"),
    "ijk_distance_mode": lambda: 1 - _whole("_ijk_absolute_mode")(),
    "feed_mode": lambda: _whole("_inverse_time")() + 2 * _whole("_units_per_rev")(),
    "length_units": lambda: 1 + _whole("_metric")(),
    "plane": lambda: _PLANES[_whole("_plane")()],
    "cutter_comp_side": lambda: {400: 0, 410: LEFT, 411: LEFT}.get(_whole("_ccomp")(), RIGHT),
    "origin_index": lambda: round(_state.numbered(5220)),
    "rotation_xy": lambda: _state.numbered(_origin(9)),
    "speed": lambda: [_state.named("_rpm"), *_turns.view["other_speeds"]],
    "spindle_turning": lambda: [_turning(), *[1] * 7],
    "spindle_mode": lambda: [_whole("_spindle_css_mode")(), *[0] * 7],
    "active_g_codes": _active_g_codes,
    "active_settings": lambda: [_state.named(name) for name in ("_line", "_feed", "_rpm")],
    "tool_offset": lambda: _state.pose([_state.numbered(5081 + n) for n in range(9)]),
    "tool_table": _state.tool_table,
    "blocks": _state.blocks,
    "filename": lambda: _turns.view["file"],
    "random_toolchanger": lambda: int(_turns.view["random_changer"]),
}


def _add_axis(index: int, axis: str) -> None:
    def spelt(what: str) -> str:
        if axis in "xyz":
            return f"{what}_{axis}"
        return f"{axis.upper() * 2 if axis in 'abc' else axis}_{what}"

    _ATTRIBUTES[spelt("current")] = _real(f"_{axis}")
    _ATTRIBUTES[spelt("axis_offset")] = _in_program_units(5211 + index, axis)
    _ATTRIBUTES[spelt("origin_offset")] = lambda: _in_program_units(_origin(index), axis)()


for _index, _axis in enumerate(_state.AXES):
    _add_axis(_index, _axis)

# A remap sets these just before the canonical call that makes them true.
_ANNOUNCED = ("selected_tool", "selected_pocket", "current_tool", "current_pocket")


class Interp:
    """The `self` of a remap. It also keeps any attribute that the owner's code gives it."""

    debugmask = loggingLevel = active_spindle = 0
    toolchange_flag = tool_change_flag = False

    def __init__(self) -> None:
        self.params = self.parameters = _state.Parameters()
        self.announced: dict[str, int] = {}
        self._message = ""

    def __getattr__(self, name: str) -> Any:
        if name in _ANNOUNCED and name in self.announced:
            return self.announced[name]
        if name not in _ATTRIBUTES:
            raise AttributeError(f"the interpreter has no attribute `{name}`")
        return _ATTRIBUTES[name]()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _ANNOUNCED:
            self.announced[name] = int(value)
        elif name == "motion_mode":
            _turns.act({"set_motion_mode": int(value)})
        elif name == "feed_rate":
            _turns.act({"execute_built_in": f"F{value:.9f}"})
        elif name in _ATTRIBUTES:
            raise AttributeError(f"`{name}` cannot be set: execute the G-code that changes it")
        else:
            vars(self)[name] = value

    def execute(self, line: str, line_number: int = 0) -> int:
        self.announced.clear()
        try:
            _turns.act({"execute": line})
        except _Refused as refusal:
            self._message = str(refusal)
            if throw_exceptions:
                raise InterpreterException(str(refusal), line_number, line) from None
            return INTERP_ERROR
        return INTERP_OK

    def find_tool_pocket(self, number: int) -> tuple[int, int]:
        """The status, and the tool's index."""
        for index, row in _turns.view["tools"]:
            if row["number"] == number:
                return INTERP_OK, index
        return (INTERP_OK, 0) if number == 0 else (INTERP_ERROR, -1)

    find_tool_index = find_tool_pocket

    def set_errormsg(self, message: str) -> None:
        self._message = str(message)

    def get_errormsg(self) -> str:
        return self._message

    def set_tool_parameters(self) -> None:
        """Kerf's #5400 to #5413 always follow the tool in the spindle."""

    def synch(self) -> int:
        _turns.act("finish")
        return INTERP_OK


this = Interp()
