"""LinuxCNC's module of this name, for the programs that Kerf starts."""

from kerf.linuxcnc import *  # noqa: F403
