"""Stands in for LinuxCNC's stdglue.py, where a machine has no copy of it.

The standard prologs and epilogs are built into Kerf's interpreter, so only the rest is here.
"""

from typing import Any

import emccanon
from interpreter import INTERP_OK

# The row of the tool table that holds wear offset N is this number plus N.
WEAR = 10000


def init_stdglue(self: Any) -> None:
    self.sticky_params = {}


def ignore_m6(self: Any, **words: float) -> int:
    return INTERP_OK


def set_tool_number(self: Any, **words: float) -> int:
    self.execute(f"M61 Q{self.blocks[self.remap_level].q_number:.0f}")
    return INTERP_OK


def index_lathe_tool_with_wear(self: Any, **words: float) -> int:
    """T201 changes to tool 2, and adds wear offset 1 to its own."""
    word = self.blocks[self.remap_level].t_number
    tool, wear = divmod(word, 100) if word >= 100 else (word, 0)
    emccanon.SELECT_TOOL(tool)
    emccanon.CHANGE_TOOL()
    self.execute(f"G43 H{tool}" if tool else "G49")
    if tool and wear:
        self.execute(f"G43.2 H{WEAR + wear}")
    return INTERP_OK
