"""LinuxCNC's module of this name, for the programs that Kerf starts."""

import os

import kerf.linuxcnc
from kerf.linuxcnc import *  # noqa: F403

from kerf_guest.hal_link import shared

version = "2.9.0"


class command(kerf.linuxcnc.command):  # type: ignore[no-redef]
    def error_msg(self, text: str) -> None:
        shared().ask(f"tell error {text}")

    def text_msg(self, text: str) -> None:
        shared().ask(f"tell warning {text}")

    display_msg = text_msg


class stat(kerf.linuxcnc.stat):  # type: ignore[no-redef]
    ini_filename = os.environ.get("INI_FILE_NAME", "")
