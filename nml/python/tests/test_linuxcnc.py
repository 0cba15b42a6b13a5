"""LinuxCNC's module and its linuxcncrsh. tests/peer/compare_clients.py holds both to the originals."""

import socket

import pytest
from conftest import KERF, PATIENCE, eventually, free_port

from kerf import linuxcnc
from kerf.linuxcnc import _shared

TOUCH = """
loadrt comp
addf comp.0 servo-thread
setp comp.0.in1 -0.5
net z-pos => comp.0.in0
net touch comp.0.out => motion.probe-input
"""


@pytest.fixture
def module(shop, monkeypatch):
    shop.up(shop.files(units="inch"))
    monkeypatch.setattr(_shared, "_shared", _shared.Shared(shop.connect()))


def test_a_script_for_linuxcnc_works_in_the_machines_units(shop, module):
    s, c, e = linuxcnc.stat(), linuxcnc.command(), linuxcnc.error_channel()
    c.mdi("G0 X1")
    assert c.wait_complete() == linuxcnc.RCS_ERROR
    assert e.poll() == (linuxcnc.OPERATOR_ERROR, "the machine is in e-stop") and e.poll() is None
    c.state(linuxcnc.STATE_ESTOP_RESET)
    c.state(linuxcnc.STATE_ON)
    for joint in range(3):
        c.home(joint)
    assert c.wait_complete(PATIENCE) == linuxcnc.RCS_DONE
    c.mdi("G1 X")
    assert c.wait_complete(PATIENCE) == linuxcnc.RCS_ERROR
    assert e.poll()[0] == linuxcnc.OPERATOR_ERROR and e.poll() is None
    c.jog(linuxcnc.JOG_INCREMENT, False, 1, -5, 0.25)
    c.wait_complete(PATIENCE)
    c.tool_offset(2, 1.5, 0, 0.5, 0, 0, 0)
    c.mdi("G21 G0 X25.4 T2 M6 G43 M64 P1")
    c.wait_complete(PATIENCE)
    s.poll()
    assert s.homed[:4] == (1, 1, 1, 0) and s.position[:3] == pytest.approx((1, -0.25, 0))
    assert (s.tool_table[0].id, s.tool_table[0].diameter, s.tool_offset[2]) == (2, 0.5, 1.5)
    assert s.dout[:3] == (0, 1, 0) and 210 in s.gcodes

    (shop.folder / "a.ngc").write_text("G20 G0 X3\nG0 Y1\nM0\nG1 X100 F1\nM2\n")
    c.program_open(shop.folder / "a.ngc")
    c.auto(linuxcnc.AUTO_RUN, 0)
    assert c.wait_complete(PATIENCE) == linuxcnc.RCS_DONE
    s.poll()
    assert (s.interp_state, s.file) == (linuxcnc.INTERP_PAUSED, str(shop.folder / "a.ngc"))
    c.auto(linuxcnc.AUTO_RESUME)
    assert c.wait_complete(0.1) == -1
    c.abort()
    c.program_open(shop.folder / "missing.ngc")
    c.auto(linuxcnc.AUTO_RUN, 0)
    s.poll()
    assert (c.wait_complete(), s.interp_state) == (linuxcnc.RCS_ERROR, linuxcnc.INTERP_IDLE)
    assert linuxcnc.ini(shop.folder / "mill.ini").find("TRAJ", "LINEAR_UNITS") == "inch"


class Telnet:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self.lines = self.socket.makefile("rb")

    def ask(self, request):
        self.socket.sendall(request.encode() + b"\r\n")
        reply = self.lines.readline().decode()
        assert reply == "" or reply.endswith("\r\n")
        return reply.strip()

    def greet(self, enable=True):
        assert self.ask("hello EMC test 1.0") == "HELLO ACK EMCNETSVR 1.1"
        assert self.ask("set echo off") == "set echo off"
        self.set("verbose on", "set_wait done", *["enable EMCTOO"] * enable)
        return self

    def set(self, *requests):
        for request in requests:
            reply = self.ask(f"set {request}")
            assert reply == f"SET {request.split()[0].upper()} ACK", self.ask("get error")

    def close(self):
        self.lines.close()
        self.socket.close()


def test_linuxcncrsh_runs_a_machine(shop):
    shop.up(shop.files(units="inch", hal=TOUCH))
    server = shop.start(KERF, "linuxcncrsh", "--port", 0, "--", "-ini", "mill.ini")
    host, port = server.stdout.readline().split()[1].split(":")
    assert host == "127.0.0.1"
    rsh = Telnet(int(port))
    assert rsh.ask("get estop") == "GET NAK" and rsh.ask("hello emc test 1.0") == "HELLO NAK"
    rsh.greet(enable=False)
    assert rsh.ask("set estop off") == "SET ESTOP NAK" and "not enabled" in rsh.ask("get error")
    rsh.set("enable EMCTOO", "estop off", "machine on", "set_wait received")
    rsh.set("home 0", "home 1", "home 2", "wait done", "set_wait done")
    rsh.set("mode mdi", "mdi G10 L2 P1 X0.25", "mdi g0 x1 f600", "jog_incr y -600 0.5")
    (shop.folder / "other.tbl").write_text("T7 P1 Z2\n")
    rsh.set("load_tool_table other.tbl", "mdi T7 M6 G43", "probe 1.25 -0.5 -1", "spindle reverse")
    for request, reply in [
        ("joint_homed", "YES YES YES NO NO NO"),
        ("abs_cmd_pos 1", "1 -0.500000"),
        ("rel_act_pos 0", "0 1.000000"),
        ("pos_offset x", "X 0.250000"),
        ("tool_offset", "2.000000"),
        ("probe_tripped", "1"),
        ("spindle", "REVERSE"),
        ("ini LINEAR_UNITS TRAJ", "inch"),
        ("error", "OK"),
    ]:
        assert rsh.ask(f"GET {request}") == f"{request.split()[0].upper()} {reply}"
    for request in (
        "mdi G1 X",
        "feed_override nan",
        "home 300",
        "jog q 1",
        "open /dev/zero",
        "run",
    ):
        assert rsh.ask(f"set {request}").endswith(" NAK")
        assert rsh.ask("get error") != "ERROR OK"
    (shop.folder / "a b.ngc").write_text("G0 X3\n(MSG,Done)\nM2\n")
    rsh.set("open a b.ngc", "run")
    assert rsh.ask("get abs_act_pos 0") == "ABS_ACT_POS 0 3.250000"
    assert rsh.ask("get program") == "PROGRAM a b.ngc"
    assert eventually(lambda: rsh.ask("get operator_display") == "OPERATOR_DISPLAY Done")
    assert rsh.ask("shutdown") == "" and shop.connect().status().state == "off"


def test_linuxcncrsh_lets_go_of_a_jog_and_of_what_is_no_client(shop):
    port = free_port()
    machine = shop.homed(hal=f"loadusr linuxcncrsh --port {port}")

    def listens():
        with socket.socket() as trial:
            return trial.connect_ex(("127.0.0.1", port)) == 0

    eventually(listens)
    for let_go in (lambda rsh: rsh.set("jog_stop x"), Telnet.close, lambda _: Telnet(port).greet()):
        rsh, start = Telnet(port).greet(), machine.status().position["x"]
        rsh.set("jog x 120")
        machine.wait_for(lambda now, start=start: now.position["x"] > start, PATIENCE)
        machine.wait_for(lambda now: now.activity == "jogging", PATIENCE)
        let_go(rsh)
        machine.wait_for(lambda now: now.activity == "idle", PATIENCE)
    assert "web server" in Telnet(port).ask("POST / HTTP/1.1\r\n\r\nhello EMC a 1")
    assert "4096 bytes" in Telnet(port).ask("x" * 4097)
    Telnet(port).greet(enable=False).set("estop on")
    assert machine.wait_for(lambda now: now.state != "on", PATIENCE).state == "estop"


def test_a_stop_voids_the_rest_of_a_script_unless_the_script_made_it(shop):
    machine = shop.homed()
    server = shop.start(KERF, "linuxcncrsh", "--port", 0)
    rsh = Telnet(int(server.stdout.readline().split(":")[-1])).greet()

    def send(*requests):
        rsh.socket.sendall("".join(f"set {request}\r\n" for request in requests).encode())

    def verdicts(count):
        return [rsh.lines.readline().split()[-1].decode() for _ in range(count)]

    send("estop on", "estop off", "machine on", "mdi G0 Y1")
    assert verdicts(4) == ["ACK"] * 4
    send("mdi G1 X90 F60", "estop off", "machine on", "mdi G0 Y2")
    machine.wait_for(lambda now: now.position["x"] > 0, PATIENCE)
    machine.estop()
    assert verdicts(4) == ["NAK"] * 4
    assert (machine.status().state, machine.status().position["y"]) == ("estop", 1)
    rsh.set("estop off", "machine on", "mdi G0 Y3")
