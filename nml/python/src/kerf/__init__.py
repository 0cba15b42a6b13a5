"""A client of a Kerf machine. Lengths are millimetres, angles degrees and times seconds.

with kerf.connect() as machine:
    machine.reset(); machine.on(); machine.home()
    machine.load("part.ngc")
    machine.run().wait()
"""

from ._component import Component
from ._errors import Cancelled, CommandError, Failed, KerfError, NotConnected, Refused
from ._link import Pending
from ._machine import Job, Machine, connect
from ._probing import Probing
from ._status import Event, JobEnd, Program, Routine, Status, Tool

__all__ = [
    "Cancelled",
    "CommandError",
    "Component",
    "Event",
    "Failed",
    "Job",
    "JobEnd",
    "KerfError",
    "Machine",
    "NotConnected",
    "Pending",
    "Probing",
    "Program",
    "Refused",
    "Routine",
    "Status",
    "Tool",
    "connect",
]
