"""LinuxCNC's canonical calls, for remaps. Each is carried out as the G-code that means the same."""

from __future__ import annotations

from typing import Callable

from interpreter import InterpreterException, this
from kerf_guest import state as _state
from kerf_guest.turns import Refused as _Refused
from kerf_guest.turns import turns as _turns

CANON_PLANE_XY, CANON_PLANE_YZ, CANON_PLANE_XZ = 1, 2, 3
CANON_PLANE_UV, CANON_PLANE_VW, CANON_PLANE_UW = 4, 5, 6
CANON_UNITS_INCHES, CANON_UNITS_MM, CANON_UNITS_CM = 1, 2, 3
CANON_STOPPED, CANON_CLOCKWISE, CANON_COUNTERCLOCKWISE = 1, 2, 3


def _act(action: object) -> None:
    try:
        _turns.act(action)
    except _Refused as refusal:
        raise InterpreterException(str(refusal)) from None


def _do(line: str) -> None:
    _act({"execute_built_in": line})


def _code(line: str) -> Callable[..., None]:
    """A call whose arguments go into the line's `{}`, as far as it has any."""
    return lambda *values: _do(line.format(*values))


def _move(code: str, point: tuple[float, ...], more: str = "") -> None:
    """A move to an absolute point, which leaves the modes as they were."""
    motion, is_incremental = this.motion_mode, this.distance_mode
    ends = zip(_state.AXES, point, _turns.view["axes"])
    diameter = {"x": 2 if this.lathe_diameter_mode else 1}
    words = [f"{axis}{end * diameter.get(axis, 1):.9f}" for axis, end, has in ends if has]
    _do(f"G90 {code} {' '.join(words)} {more}")
    if is_incremental:
        _do("G91")
    this.motion_mode = motion


def STRAIGHT_TRAVERSE(line: int, *point: float) -> None:
    _move("G0", point)


def STRAIGHT_FEED(line: int, *point: float) -> None:
    _move("G1", point)


def STRAIGHT_PROBE(line: int, *values: float) -> None:
    _move(f"G38.{2 + int(values[9])}", values[:9])


def ARC_FEED(
    line: int, end1: float, end2: float, centre1: float, centre2: float, turns: int, *rest: float
) -> None:
    first, second, normal = tuple({1: "xyz", 2: "yzx", 3: "zxy"}[this.plane])
    ends = {first: end1, second: end2, normal: rest[0]}
    is_absolute = this.ijk_distance_mode == 0
    centre = [
        f"{'ijk'['xyz'.index(axis)]}{at - (0 if is_absolute else _state.named(f'_{axis}')):.9f}"
        for axis, at in ((first, centre1), (second, centre2))
    ]
    point = (ends["x"], ends["y"], ends["z"], *rest[1:])
    _move("G3" if turns > 0 else "G2", point, f"{' '.join(centre)} P{abs(turns)}")


def MESSAGE(text: str) -> None:
    _act({"message": str(text)})


def CANON_ERROR(text: str) -> None:
    _act({"warning": str(text)})


def COMMENT(text: str) -> None:
    _do(f"(interpreter: {str(text).replace('(', '[').replace(')', ']')})")


def FINISH() -> None:
    _act("finish")


def SELECT_TOOL(number: int) -> None:
    this.announced.clear()
    _do(f"T{max(int(number), 0)}")


def SELECT_POCKET(index: int, number: int = 0) -> None:
    SELECT_TOOL(number or _state.tool_at(index))


def CHANGE_TOOL(index: int | None = None) -> None:
    number = _state.tool_at(this.selected_pocket if index is None else index)
    this.announced.clear()
    _act({"change_tool": number})


def CHANGE_TOOL_NUMBER(index: int) -> None:
    this.announced.clear()
    _do(f"M61 Q{_state.tool_at(index)}")


def SET_SPINDLE_SPEED(*values: float) -> None:
    """The speed, after the spindle's number if that is given."""
    _do(f"S{values[-1]:.6f} ${int(values[0]) if len(values) > 1 else 0}")


def _spindle(code: str) -> Callable[..., None]:
    return lambda spindle=0, *_: _do(f"{code} ${spindle}")


def WAIT(index: int, is_digital: int, mode: int, seconds: float) -> int:
    limit = f" Q{seconds:.6f}" if mode else ""
    _do(f"M66 {'P' if is_digital else 'E'}{index} L{mode}{limit}")
    return 0


def GET_EXTERNAL_DIGITAL_INPUT(index: int, default: int) -> int:
    """The result of the latest `WAIT`."""
    return round(_state.numbered(5399))


def GET_EXTERNAL_ANALOG_INPUT(index: int, default: float) -> float:
    """The result of the latest `WAIT`."""
    return _state.numbered(5399)


def GET_EXTERNAL_PROBE_TRIPPED_VALUE() -> int:
    return round(_state.numbered(5070))


def GET_EXTERNAL_FEED_RATE() -> float:
    return _state.named("_feed")


def GET_EXTERNAL_SPEED(spindle: int = 0) -> float:
    return float(this.speed[spindle])


def GET_EXTERNAL_TOOL_SLOT() -> int:
    return int(this.current_pocket)


def GET_EXTERNAL_SELECTED_TOOL_SLOT() -> int:
    return int(this.selected_pocket)


def GET_EXTERNAL_LENGTH_UNITS() -> float:
    return 1.0 if _state.named("_metric_machine") else 1 / 25.4


def GET_EXTERNAL_AXIS_MASK() -> int:
    return sum(1 << index for index, has in enumerate(_turns.view["axes"]) if has)


def _reader(number: int) -> Callable[[], float]:
    return lambda: _state.numbered(number)


for _index, _axis in enumerate(_state.AXES.upper()):
    globals()[f"GET_EXTERNAL_POSITION_{_axis}"] = _reader(5420 + _index)
    globals()[f"GET_EXTERNAL_PROBE_POSITION_{_axis}"] = _reader(5061 + _index)
    globals()[f"GET_EXTERNAL_TOOL_LENGTH_{_axis}OFFSET"] = _reader(5081 + _index)

SET_FEED_RATE = enqueue_SET_FEED_RATE = _code("F{:.9f}")
DWELL = enqueue_DWELL = _code("G4 P{:.6f}")
enqueue_SET_SPINDLE_SPEED = SET_SPINDLE_SPEED
START_SPINDLE_CLOCKWISE = _spindle("M3")
START_SPINDLE_COUNTERCLOCKWISE = _spindle("M4")
STOP_SPINDLE_TURNING = _spindle("M5")
MIST_ON, FLOOD_ON = _code("M7"), _code("M8")
PROGRAM_STOP, OPTIONAL_PROGRAM_STOP = _code("M0"), _code("M1")
SET_MOTION_OUTPUT_BIT, CLEAR_MOTION_OUTPUT_BIT = _code("M62 P{}"), _code("M63 P{}")
SET_AUX_OUTPUT_BIT, CLEAR_AUX_OUTPUT_BIT = _code("M64 P{}"), _code("M65 P{}")
SET_MOTION_OUTPUT_VALUE = _code("M67 E{} Q{:.9f}")
SET_AUX_OUTPUT_VALUE = _code("M68 E{} Q{:.9f}")
ENABLE_FEED_OVERRIDE, DISABLE_FEED_OVERRIDE = _code("M50 P1"), _code("M50 P0")
ENABLE_SPEED_OVERRIDE, DISABLE_SPEED_OVERRIDE = _code("M51 P1"), _code("M51 P0")
ENABLE_ADAPTIVE_FEED, DISABLE_ADAPTIVE_FEED = _code("M52 P1"), _code("M52 P0")
ENABLE_FEED_HOLD, DISABLE_FEED_HOLD = _code("M53 P1"), _code("M53 P0")
RELOAD_TOOLDATA = _code("G10 L0")


def MIST_OFF() -> None:
    _do("M9\nM8" if this.flood else "M9")


def FLOOD_OFF() -> None:
    _do("M9\nM7" if this.mist else "M9")
