"""LinuxCNC's module of this name, for the programs that Kerf starts."""

from __future__ import annotations

import contextlib
import operator
import os
import signal
import subprocess
from enum import IntEnum
from typing import Any, Union

from kerf_guest.hal_link import HalError as error
from kerf_guest.hal_link import shared

Value = Union[bool, int, float]

HAL_BIT, HAL_FLOAT, HAL_S32, HAL_U32, HAL_S64, HAL_U64 = 1, 2, 3, 4, 6, 7
HAL_IN, HAL_OUT, HAL_IO, HAL_RO, HAL_RW = 16, 32, 48, 64, 192
MSG_NONE, MSG_ERR, MSG_WARN, MSG_INFO, MSG_DBG, MSG_ALL = range(6)
is_rt, is_sim, is_kernelspace, is_userspace = True, False, False, True
kernel_version = "Not Available"


class Type(IntEnum):
    BOOL = BIT = HAL_BIT
    REAL = FLOAT = HAL_FLOAT
    S32 = HAL_S32
    U32 = HAL_U32
    SINT = S64 = HAL_S64
    UINT = U64 = HAL_U64


class Dir(IntEnum):
    IN = HAL_IN
    OUT = HAL_OUT
    IO = HAL_IO
    RO = HAL_RO
    RW = HAL_RW


_TYPES = {1: "bit", 2: "float", 3: "s32", 4: "u32", 6: "s64", 7: "u64"}
_DIRECTIONS = {HAL_IN: "in", HAL_OUT: "out", HAL_IO: "io", HAL_RO: "ro", HAL_RW: "rw"}
_TYPE_NUMBERS = {name: number for number, name in _TYPES.items()}
_DIRECTION_NUMBERS = {name: number for number, name in _DIRECTIONS.items()}


def _read(kind: str, text: str) -> Value:
    return text == "TRUE" if kind == "bit" else float(text) if kind == "float" else int(text)


class _Item:
    def __init__(self, name: str, number: str, kind: str, direction: int = HAL_IN) -> None:
        self.name, self._number, self._kind, self.dir = name, number, kind, direction
        self.type = _TYPE_NUMBERS[kind]

    def get(self) -> Value:
        return _read(self._kind, shared().ask(f"get {self._number}"))

    def set(self, value: Any) -> None:
        if self._kind == "bit":
            text = "1" if value else "0"
        elif isinstance(value, (str, bytes)):
            raise TypeError(f"{self.name} takes a number, not {value!r}")
        else:
            text = repr(float(value) if self._kind == "float" else int(value))
        try:
            shared().ask(f"set {self._number} {text}")
        except error as cause:
            raise OverflowError(f"{self.name}: {cause}") from None

    value = property(get, set)

    def get_name(self) -> str:
        return self.name

    def get_type(self) -> int:
        return self.type

    def get_dir(self) -> int:
        return self.dir

    def is_pin(self) -> bool:
        return isinstance(self, Pin)


class Pin(_Item):
    """A pin of one of this program's components."""


class Param(_Item):
    """A parameter of one of this program's components."""


class component:
    """Its pins and parameters are read and set as items, or as attributes."""

    def __init__(self, name: str, prefix: str | None = None) -> None:
        shared().ask(f"component {name}")
        vars(self).update(_name=name, _prefix=name if prefix is None else prefix, _items={})
        # Scripts expect to be shut down through KeyboardInterrupt. Only the main thread can ask.
        with contextlib.suppress(ValueError):
            if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
                signal.signal(signal.SIGTERM, signal.default_int_handler)

    _name: str
    _prefix: str
    _items: dict[str, _Item]

    def _add(self, make: type[_Item], name: str, kind: int, direction: int) -> Any:
        if name in self._items:
            raise ValueError(f"{self._name} has `{name}` already")
        if kind not in _TYPES or direction not in _DIRECTIONS:
            raise error(f"`{name}` has a type or a direction that HAL does not know")
        full = f"{self._prefix}.{name}"
        reply = shared().ask(f"pin {self._name} {_TYPES[kind]} {_DIRECTIONS[direction]} {full}")
        self._items[name] = make(name, reply.split()[0], _TYPES[kind], direction)
        return self._items[name]

    def newpin(self, name: str, type: int, direction: int) -> Any:
        return self._add(Pin, name, type, direction)

    def newparam(self, name: str, type: int, direction: int) -> Any:
        return self._add(Param, name, type, direction)

    def getitem(self, name: str) -> _Item:
        if name not in self._items:
            raise AttributeError(f"{self._name} has no pin or parameter `{name}`")
        return self._items[name]

    getpin = getparam = getitem

    def getpins(self) -> dict[str, Value]:
        return {name: item.get() for name, item in self._items.items()}

    def setprefix(self, prefix: str) -> None:
        vars(self)["_prefix"] = prefix

    def getprefix(self) -> str:
        return self._prefix

    def ready(self) -> None:
        shared().ask(f"ready {self._name} 1")

    def unready(self) -> None:
        shared().ask(f"ready {self._name} 0")

    def exit(self) -> None:
        shared().ask(f"exit {self._name}")

    def __len__(self) -> int:
        return len(self._items)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, name: str) -> Value:
        return self.getitem(name).get()

    def __setitem__(self, name: str, value: Any) -> None:
        self.getitem(name).set(value)

    __getattr__, __setattr__ = __getitem__, __setitem__


def _halcmd(*words: object) -> str:
    line = " ".join(map(str, words))
    try:
        link = shared()
    except error:
        # HAL is on another host, so the request goes over the bus.
        command = [os.environ.get("KERF_PROGRAM", "kerf"), "hal", line]
        if not os.environ.get("KERF_MACHINE"):
            raise
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise error(done.stderr.strip()) from None
        return done.stdout.strip()
    return link.ask(f"halcmd {line}").strip()


_found: dict[str, _Item] = {}


def get_value(name: str) -> Value:
    """The value of a pin, a parameter or a signal."""
    if name not in _found:
        try:
            link = shared()
        except error:
            try:
                return _read(_halcmd("ptype", name), _halcmd("getp", name))
            except error:
                return _read(_halcmd("stype", name), _halcmd("gets", name))
        number, kind = link.ask(f"find {name}").split()
        _found[name] = _Item(name, number, kind)
    return _found[name].get()


def get_p(name: str) -> Value | None:
    try:
        return get_value(name)
    except error:
        return None


get_s = get_p


def _word(value: Any) -> str:
    words = {"on": "1", "yes": "1", "off": "0", "no": "0"}
    return words.get(str(value).lower(), str(value))


def set_p(name: str, value: Any) -> None:
    _halcmd("setp", name, _word(value))


def set_s(name: str, value: Any) -> None:
    _halcmd("sets", name, _word(value))


def _succeeds(*words: object) -> bool:
    try:
        _halcmd(*words)
    except error:
        return False
    return True


def new_sig(name: str, type: int) -> bool:
    return _succeeds("newsig", name, _TYPES[operator.index(type)])


def connect(pin: str, signal: str) -> bool:
    return _succeeds("linkps", pin, signal)


def disconnect(pin: str, signal: str = "") -> bool:
    return _succeeds("unlinkp", pin)


def component_exists(name: str) -> bool:
    return shared().ask(f"state {name}") != "absent"


def component_is_ready(name: str) -> bool:
    return shared().ask(f"state {name}") == "ready"


def _table() -> list[list[str]]:
    """A row for each item: its name, type, direction, value and signal."""
    return [row.split(" ") for row in shared().ask("table").splitlines()]


def _describe(directions: tuple[str, ...]) -> list[dict[str, Any]]:
    return [
        {
            "NAME": name,
            "VALUE": _read(kind, value),
            "TYPE": _TYPE_NUMBERS[kind],
            "DIRECTION": _DIRECTION_NUMBERS.get(direction),
        }
        for name, kind, direction, value, _ in _table()
        if direction in directions
    ]


def _drivers() -> dict[str, str]:
    return {row[4]: row[0] for row in _table() if row[2] == "out" and row[4]}


def get_info_pins() -> list[dict[str, Any]]:
    return _describe(("in", "out", "io"))


def get_info_params() -> list[dict[str, Any]]:
    return _describe(("ro", "rw"))


def get_info_signals() -> list[dict[str, Any]]:
    drivers = _drivers()
    return [{**row, "DRIVER": drivers.get(row["NAME"])} for row in _describe(("signal",))]


def pin_has_writer(name: str) -> bool:
    signals = [row[4] for row in _table() if row[0] == name and row[2] != "signal"]
    if not signals:
        raise NameError(f"there is no pin named `{name}`")
    return signals[0] in _drivers()


def is_initialized() -> bool:
    return True


_level = MSG_ERR


def set_msg_level(level: int) -> None:
    global _level
    _level = level


def get_msg_level() -> int:
    return _level
