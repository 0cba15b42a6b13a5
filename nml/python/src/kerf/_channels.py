"""A client's end of the status, command and event channels, without I/O.

Any packet may be dropped, repeated or late. docs/developer/bus.md has the rules for that.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ._status import Event, read_event

Fields = dict[str, Any]
# A variant of TASK's or MOTION's commands: its name, or its name with its fields.
Command = str | Fields

# Times in seconds: the longest gap between statuses; the silence after which a process counts as
# gone; and the wait for an answer after which a command can no longer start.
HEARTBEAT = 0.05
SILENCE = 1.0
GIVE_UP = 3.0

# Seconds between repeats: of a stop, of another command, of an accepted one, and of a request
# for events.
REPEAT_STOP, REPEAT, REPEAT_ACCEPTED, ASK_AGAIN = 0.02, 0.1, 0.25, 0.2

STOPS = ("estop", "abort", "off")
KEPT_EVENTS = 10_000


@dataclass(eq=False)
class Call:
    receiver: str
    command: Command
    packet: Fields = field(default_factory=dict)
    sent: float = 0.0
    heard: float = 0.0
    is_accepted: bool = False
    # A final answer that is held until the status shows its effect, and that status's number.
    held: tuple[int, Fields] | None = None
    answer: Fields | None = None

    @property
    def is_stop(self) -> bool:
        return self.command in STOPS

    @property
    def only_reads(self) -> bool:
        return isinstance(self.command, dict) and "read" in self.command


@dataclass
class Process:
    packet: Fields
    heard: float
    events_seen: int
    events_asked: float = float("-inf")
    # The boot ids of earlier runs, so that their late packets are not taken for a restart.
    ended: tuple[int, ...] = ()


def problem(kind: str, message: str) -> Fields:
    return {kind: {"message": message}}


class Channels:
    """The channels' state. Give it packets and the time, and send what it leaves in `outgoing`."""

    def __init__(self, caller: str, boot: int, now: float) -> None:
        self.caller, self.boot, self.now = caller, boot, now
        self.processes: dict[str, Process] = {}
        self.events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        self.event_count = 0
        # The packets to send. Each has its key below the machine's prefix, and its command if it is
        # one.
        self.outgoing: list[tuple[str, Fields, Call | None]] = []
        self._serial = 0
        self._pending: dict[int, Call] = {}

    def set_time(self, now: float) -> None:
        # Time in which this process stood still does not count as the others' silence.
        stalled = now - self.now - 2 * HEARTBEAT
        for process in self.processes.values() if stalled > 0 else ():
            process.heard = min(now, process.heard + stalled)
        self.now = now

    def alive(self, role: str) -> Fields | None:
        """The latest status packet of a process that has not gone."""
        process = self.processes.get(role)
        return process.packet if process and self.now - process.heard <= SILENCE else None

    def has_all_events(self) -> bool:
        living = (each for role, each in self.processes.items() if self.alive(role))
        return all(each.events_seen >= each.packet["last_event"] for each in living)

    def ask(self, role: str, events_after: int | None = None) -> None:
        ask = {"caller": self.caller, "sender": self.boot, "of": role, "events_after": events_after}
        self.outgoing.append((f"{role}/ask/{self.caller}", {"ask": ask}, None))

    def send(self, receiver: str, command: Command) -> Call:
        call = Call(receiver, command, heard=self.now)
        status = self.alive(receiver)
        # The bus drops what a credential may not send, and would give no reason.
        if self.caller.startswith("viewer/") and not call.only_reads:
            call.answer = problem("refused", "a viewer cannot command the machine")
        elif status is None and not call.is_stop:
            call.answer = problem("refused", f"{receiver.upper()} is not running")
        else:
            self._serial += 1
            earlier = [
                serial
                for serial, other in self._pending.items()
                if other.receiver == receiver and not other.is_accepted
            ]
            call.packet = {
                "caller": self.caller,
                "sender": self.boot,
                "serial": self._serial,
                "follows": max(earlier, default=None),
                "seen": status and status["at"],
                "command": {receiver: command},
            }
            self._pending[self._serial] = call
            self._put(call)
        return call

    def _put(self, call: Call) -> None:
        call.sent = self.now
        key = f"{call.receiver}/{'ask' if call.only_reads else 'command'}/{self.caller}"
        self.outgoing.append((key, {"command": call.packet}, call))

    def receive(self, packet: Fields) -> None:
        if "status" in packet:
            self._receive_status(packet["status"])
        elif "answer" in packet:
            self._receive_answer(packet["answer"])
        elif "events" in packet:
            self._receive_events(packet["events"])

    def _receive_status(self, packet: Fields) -> None:
        (role,), boot = packet["status"], packet["at"]["boot"]
        old = self.processes.get(role)
        if old is None:
            self.processes[role] = Process(packet, self.now, packet["last_event"])
        elif old.packet["at"]["boot"] == boot:
            if packet["sequence"] > old.packet["sequence"]:
                old.packet, old.heard = packet, self.now
        elif boot not in old.ended or self.now - old.heard > 3 * HEARTBEAT:
            ended = (old.packet["at"]["boot"], *old.ended[:7])
            self.processes[role] = Process(packet, self.now, 0, ended=ended)
            for call in list(self._pending.values()):
                if call.receiver == role and not call.is_stop:
                    self._give_up(call, "has restarted")

    def _receive_answer(self, packet: Fields) -> None:
        call = self._pending.get(packet["serial"])
        if call and (packet["from"], packet["to"]) == (call.receiver, self.boot) and not call.held:
            call.heard = self.now
            if packet["answer"] == "accepted":
                call.is_accepted = True
            else:
                call.held = (packet.get("shown_in", 0), packet["answer"])

    def _receive_events(self, packet: Fields) -> None:
        source = packet["from"]
        process = self.processes.get(source)
        if process is None or process.packet["at"]["boot"] != packet["boot"]:
            return
        missed = packet["oldest"] - 1 - process.events_seen
        if packet["first"] == packet["oldest"] and missed > 0:
            process.events_seen += missed
            text = f"{missed} earlier messages from {source.upper()} are no longer kept"
            self._add(source, {"message": text})
        for number, event in enumerate(packet["events"], packet["first"]):
            if number == process.events_seen + 1:
                process.events_seen, process.events_asked = number, float("-inf")
                self._add(source, event)

    def _add(self, source: str, event: Fields) -> None:
        self.events.append(read_event(source, event))
        self.event_count += 1

    def _give_up(self, call: Call, cause: str) -> None:
        message = f"{call.receiver.upper()} {cause}: the command may or may not have been applied"
        self._finish(call, call.held[1] if call.held else problem("failed", message))

    def _finish(self, call: Call, answer: Fields) -> None:
        call.answer = answer
        del self._pending[call.packet["serial"]]

    def tick(self) -> None:
        for call in list(self._pending.values()):
            status = self.alive(call.receiver)
            wait = REPEAT_ACCEPTED if call.is_accepted else REPEAT_STOP if call.is_stop else REPEAT
            if call.held and (status is None or status["sequence"] >= call.held[0]):
                self._finish(call, call.held[1])
            elif self.now - call.heard > GIVE_UP:
                self._give_up(call, "does not answer")
            elif not call.held and self.now - call.sent >= wait:
                self._put(call)
        for role, process in self.processes.items():
            lacks_some = self.alive(role) and process.events_seen < process.packet["last_event"]
            if lacks_some and self.now - process.events_asked >= ASK_AGAIN:
                process.events_asked = self.now
                self.ask(role, process.events_seen)
