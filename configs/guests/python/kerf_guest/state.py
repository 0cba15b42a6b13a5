"""The interpreter's parameters, tools and blocks, under the names that LinuxCNC gives them."""

from __future__ import annotations

import os
from types import SimpleNamespace
from typing import Any

from .turns import Refused, turns

AXES = "xyzabcuvw"

# The M codes of each modal group that a block's `m_modes` has.
M_GROUPS = {
    4: (0, 1, 2, 30, 60),
    5: tuple(range(62, 69)),
    6: (6, 61),
    7: (3, 4, 5, 19, 70, 71, 72, 73),
    8: (7, 8, 9),
    9: tuple(range(48, 54)),
}

# The same for G codes, in tenths. All others are motion codes, of group 1.
G_GROUPS = {
    0: (40, 100, 280, 281, 300, 301, 520, 530, 920),
    2: (170, 171, 180, 181, 190, 191),
    3: (900, 910),
    4: (901, 911),
    5: (930, 940, 950),
    6: (200, 210),
    7: (400, 410, 411, 420, 421),
    8: (430, 431, 432, 490),
    10: (980, 990),
    12: (540, 550, 560, 570, 580, 590, 591, 592, 593),
    13: (610, 611, 640),
    14: (960, 970),
    15: (70, 80),
    16: (921, 922, 923),
}


def named(name: str) -> float:
    return float(turns.view["named"][name])


def numbered(number: int) -> float:
    return float(dict(turns.view["numbered"]).get(number, 0.0))


class Parameters:
    """`self.params`: numbered and named parameters."""

    def __getitem__(self, key: int | str) -> float:
        if not isinstance(key, str):
            return numbered(int(key))
        name = key.replace(" ", "").lower()
        if name in turns.view["named"]:
            return named(name)
        try:
            return self._from_outside(name)
        except (RuntimeError, TypeError, ValueError, AttributeError):
            raise KeyError(f"there is no parameter #<{key}>") from None

    def _from_outside(self, name: str) -> float:
        import hal
        import interpreter
        import linuxcnc

        if name.startswith("_hal["):
            return float(hal.get_value(name[5:-1]))
        if name.startswith("_ini["):
            section, _, key = name[5:].upper().partition("]")
            value = linuxcnc.ini(os.environ["INI_FILE_NAME"]).find(section, key)
            return float((value or "none").split()[0])
        return float(getattr(interpreter.module("namedparams"), name)(interpreter.this))

    def __setitem__(self, key: int | str, value: float) -> None:
        kind = "set_named" if isinstance(key, str) else "set_numbered"
        try:
            turns.act({kind: [key, float(value)]})
        except Refused:
            raise RuntimeError(f"the parameter {key!r} cannot be set to {value}") from None

    def __contains__(self, name: str) -> bool:
        return name.lower() in turns.view["named"]

    def __len__(self) -> int:
        return 5602

    def __call__(self) -> list[str]:
        return self.locals() + self.globals()

    def locals(self) -> list[str]:
        return [name for name in turns.view["named"] if not name.startswith("_")]

    def globals(self) -> list[str]:
        return [name for name in turns.view["named"] if name.startswith("_")]


def pose(values: list[float]) -> SimpleNamespace:
    axes = dict(zip(AXES, values))
    return SimpleNamespace(**axes, tran=SimpleNamespace(x=values[0], y=values[1], z=values[2]))


def tool(row: dict[str, Any] | None) -> SimpleNamespace:
    row = row or {"number": -1, "offset": [0.0] * len(AXES)}
    offset = row["offset"]
    return SimpleNamespace(
        toolno=row["number"],
        pocketno=row.get("pocket", -1),
        offset=pose([offset[axis] for axis in AXES] if isinstance(offset, dict) else offset),
        diameter=row.get("diameter", 0.0),
        frontangle=row.get("front_angle", 0.0),
        backangle=row.get("back_angle", 0.0),
        orientation=row.get("orientation", 0),
        comment=row.get("comment", ""),
    )


def tool_table() -> list[SimpleNamespace]:
    """The tools by their index. The first is the one in the spindle."""
    rows = dict(turns.view["tools"])
    loaded = [row for row in rows.values() if row["number"] == named("_current_tool")]
    rows[0] = loaded[0] if loaded else None
    return [tool(rows.get(index)) for index in range(max(rows) + 1)]


def tool_at(index: int) -> int:
    """The number of the tool with this index; 0 for none."""
    rows = dict(turns.view["tools"])
    if index > 0 and index not in rows:
        raise ValueError(f"there is no tool in pocket {index}")
    return int(rows[index]["number"]) if index in rows else 0


def modes(codes: list[int], groups: dict[int, tuple[int, ...]], other: int) -> list[int]:
    by_group = [-1] * 17
    for code in codes:
        by_group[next((group for group, own in groups.items() if code in own), other)] = code
    return by_group


def block(view: dict[str, Any] | None) -> SimpleNamespace:
    view = view or {}
    words, code = view.get("words", {}), view.get("code", "")
    fields: dict[str, Any] = {}
    for name, letter in [*zip("abcdefhijklpqrstuvwxyz", "abcdefhijklpqrstuvwxyz"), ("dollar", "$")]:
        value = words.get(letter, 0.0)
        fields[f"{name}_flag"] = letter in words
        fields[f"{name}_number"] = round(value) if letter in "hlt" else value
    remap = SimpleNamespace(
        name=code,
        argspec=view.get("argspec"),
        modal_group=view.get("modal_group"),
        remap_ngc=view.get("subroutine"),
        remap_py=view.get("function"),
        motion_code=round(float(code[1:]) * 10) if code.startswith("G") else -1,
    )
    group = view.get("modal_group", 1)
    return SimpleNamespace(
        **fields,
        d_number_float=fields["d_number"],
        g_modes=modes(view.get("g_codes", []), G_GROUPS, 1),
        m_modes=modes(view.get("m_codes", []), M_GROUPS, group if group > 1 else 10)[:11],
        comment=view.get("comment", ""),
        line_number=view.get("line", 0),
        builtin_used=view.get("built_in_used", False),
        motion_to_be=remap.motion_code,
        executing_remap=remap,
    )


def blocks() -> list[SimpleNamespace]:
    """The lines of the remapped codes under way, by their level. Level 0 has none."""
    return [block(view) for view in [None, *turns.view["blocks"]]]
