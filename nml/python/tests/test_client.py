"""The package against real machines."""

import os
import signal
import sys
from pathlib import Path

import pytest
from conftest import ODD, PATIENCE, ROOT, eventually, free_port

import kerf

FEEDER = """
loadrt remote name=feeder in=on:bit out=done:bit,level:float:-1,count:s32 timeout_ms=1500
net wanted motion.digital-out-00 => feeder.on
net done feeder.done => motion.digital-in-00
"""


def test_a_script_homes_the_mill_runs_a_job_and_follows_it_to_the_end(shop):
    shop.up("mill")
    (shop.folder / "part.ngc").write_text("G91 G1 X-5 F600\n(MSG,nearly there)\nM2\n")
    script = shop.start(sys.executable, ROOT / "nml/python/examples/run_job.py", "part.ngc")
    printed = script.stdout.read()
    assert script.wait() == 0
    assert "line 1" in printed and "nearly there" in printed and "job 1 took" in printed
    status = shop.connect().status()
    assert status.homed and status.parts == 1


def test_a_script_sees_a_hold_and_says_which_tool_an_unfinished_change_has_left(shop):
    machine = shop.homed(hal="unlinkp iocontrol.0.tool-changed\nsetp motion.feed-hold 1")
    machine.set_tool(kerf.Tool(9, 9, {}, 4.0))
    machine.send({"mdi": {"line": "G0 X1"}})
    machine.wait_for(lambda status: "feed-hold" in (status.held_by or ""), PATIENCE)
    machine.abort()
    machine.send({"mdi": {"line": "T9 M6"}})
    eventually(lambda: machine.hal_value("iocontrol.0.tool-change"))
    machine.abort()
    machine.wait_for(lambda status: status.tool_unknown, PATIENCE)
    with pytest.raises(kerf.Refused, match="which tool"):
        machine.spindle(500)
    machine.declare_tool(9)
    assert (machine.status().tool_unknown, machine.status().tool) == (False, 9)


def test_commands_give_their_own_results(shop):
    with pytest.raises(kerf.NotConnected, match="no machine is running"):
        kerf.connect()
    machine = shop.homed()
    with pytest.raises(kerf.NotConnected, match="only mill"):
        kerf.connect("lathe")
    machine.mdi("G10 L2 P1 X1 R90")
    machine.mdi("G0 X2 Y0")
    status = machine.status()
    assert status.position == pytest.approx({"x": 1, "y": 2, "z": 0})
    assert status.work_position == pytest.approx({"x": 2, "y": 0, "z": 0})
    machine.mdi(f"(MSG,{ODD})")
    assert [(event.kind, event.text) for event in machine.events()] == [("message", ODD)]
    with pytest.raises(kerf.CommandError):
        machine.mdi("G1 X")
    with pytest.raises(kerf.Refused, match="dance"):
        machine.send("dance").wait()
    with pytest.raises(kerf.Refused, match="larger"):
        machine.mdi("G0" + " " * 100_000)
    with pytest.raises(kerf.Failed) as failure:
        machine.load_text("G0 X1\nG54.1\nM2\n", "bad.ngc")
    assert (failure.value.file, failure.value.line) == ("bad.ngc", 2)

    machine.set_tool(kerf.Tool(9, 9, {"z": 12.5}, 4.0, comment=ODD))
    tool = machine.tools()[-1]
    assert (tool.number, tool.offset["z"], tool.comment) == (9, 12.5, ODD)
    machine.spindle(-500)
    assert machine.status().spindle_rpm == machine.hal_value("spindle.0.speed-out") == -500

    slow = machine.send({"mdi": {"line": "G1 X100 F60"}})
    with pytest.raises(TimeoutError):
        slow.wait(0.1)
    machine.abort()
    with pytest.raises(kerf.Cancelled):
        slow.wait()

    machine.load_text("(a line of padding)\n" * 20_000 + "G0 X0\nM2\n")
    first = machine.run()
    assert first.wait().job == 1
    machine.load_text("G1 X100 F60\nM2\n")
    second = machine.run()
    machine.pause()
    assert machine.status().program.state == "paused"
    machine.abort()
    with pytest.raises(kerf.Failed, match="aborted|stopped"):
        second.wait()
    assert first.wait().job == 1
    machine.close()
    with pytest.raises(kerf.NotConnected):
        machine.status()


def test_a_held_jog_ends_with_its_script_and_a_stop_needs_no_task(shop):
    machine = shop.homed()
    script = shop.python(
        "import kerf, time\n"
        "with kerf.connect(timeout=60).jogging('x', 2.0):\n"
        "    print('jogging'); time.sleep(600)"
    )
    assert script.stdout.readline() == "jogging\n"
    machine.wait_for(lambda now: now.position["x"] > 0 and now.activity == "jogging", PATIENCE)
    script.kill()
    assert machine.wait_for(lambda now: now.activity == "idle", PATIENCE).position["x"] < 100
    with machine.jogging("y", -2.0):
        machine.wait_for(lambda now: now.position["y"] < 0, PATIENCE)
    assert machine.status().speed == 0

    task = shop.pid("task")
    os.kill(task, signal.SIGSTOP)
    try:
        machine.estop()
        assert machine.status().state == "estop"
    finally:
        os.kill(task, signal.SIGCONT)


def test_links_are_read_and_written_on_one_thread(shop):
    shop.homed()
    threads = [name.read_text() for name in Path("/proc/self/task").glob("*/comm")]
    runtimes = {name.split("-")[0] for name in threads}
    assert "rx" in runtimes and not runtimes & {"tx", "net"}
    assert "ZENOH_RUNTIME" not in os.environ


def test_a_child_that_outlives_task_does_not_keep_the_next_task_off_the_bus(shop):
    script = shop.folder / "M100"
    script.write_text(f"#!/bin/sh\nsleep 600 >/dev/null 2>&1 &\necho $! >{shop.folder}/orphan\n")
    script.chmod(0o755)
    machine = shop.homed(interpreter=f"USER_M_PATH = {shop.folder}")
    machine.mdi("M100")
    try:
        task = shop.pid("task")
        os.kill(task, signal.SIGKILL)
        # The restart can be too quick to see, so this waits for what it leaves behind.
        eventually(lambda: shop.pid("task") not in (task, None))
        machine.wait_for(lambda now: now.ready, PATIENCE)
    finally:
        os.kill(int((shop.folder / "orphan").read_text()), signal.SIGKILL)


def test_a_components_outputs_fall_when_its_script_is_silent(shop):
    (shop.folder / "feeder.py").write_text(
        "import os, kerf\n"
        "pins = kerf.connect(timeout=60).component('feeder')\n"
        "pins['count'] = os.getpid()\n"
        "pins.wait_for('on')\n"
        "pins.update({'done': True, 'level': 2.5})\n"
        "pins.wait_for('on', False)\n"
    )
    machine = shop.homed(hal=f"{FEEDER}\nloadusr {sys.executable} feeder.py")
    script = int(eventually(lambda: machine.hal_value("feeder.count")))
    with pytest.raises(kerf.Refused, match="another script"):
        machine.component("feeder")
    with pytest.raises(kerf.Refused, match="loadrt remote"):
        machine.component("feedr")

    def outputs():
        return [machine.hal_value(f"feeder.{pin}") for pin in ("connected", "done", "level")]

    machine.mdi("M64 P0")
    machine.mdi(f"M66 P0 L3 Q{PATIENCE}")
    assert outputs() == [1, 1, 2.5]
    os.kill(script, signal.SIGSTOP)
    eventually(lambda: outputs() == [0, 0, -1])
    os.kill(script, signal.SIGCONT)
    eventually(lambda: outputs() == [1, 0, -1])
    machine.mdi("M65 P0")
    eventually(lambda: outputs() == [0, 0, -1])

    with machine.component("feeder", watchdog=1.0) as pins:
        pins["done"] = True
        assert dict(pins) == {"on": False, "done": True, "level": -1.0, "count": 0}
        with pytest.raises(KeyError):
            pins["on"] = True
        with pytest.raises(kerf.Refused, match="s32"):
            pins["count"] = 2**31
        eventually(lambda: outputs() == [0, 0, -1])


def test_credentials_have_their_rights(shop):
    keys = shop.with_keys(hal=FEEDER)
    viewer = shop.connect(credential=keys / "board.credential")
    office = shop.connect(credential=keys / "office.credential")
    assert len(viewer.tools()) == 3 and viewer.hal_value("feeder.level") == -1
    for attempt, cause in [
        (viewer.estop, "viewer"),
        (lambda: viewer.component("feeder"), "viewer"),
        (office.reset, "has control"),
        (lambda: office.component("feeder"), "has control"),
    ]:
        with pytest.raises(kerf.Refused, match=cause):
            attempt()
    office.take_control()
    with office.component("feeder") as pins:
        pins["level"] = 3
        assert viewer.hal_value("feeder.level") == 3
        shop.connect().take_control()
        eventually(lambda: viewer.hal_value("feeder.level") == -1)
        with pytest.raises(kerf.Refused):
            pins["level"] = 4
    for options, cause in [
        ({"credential": keys / "task.credential"}, "process's"),
        ({"credential": keys / "roster.json"}, "no credential"),
        ({"endpoints": ["tls/127.0.0.1:1"]}, "need a credential"),
    ]:
        with pytest.raises(kerf.NotConnected, match=cause):
            kerf.connect(**options)


def test_plain_tcp_on_loopback_needs_no_credential(shop):
    roles = ("TASK", "MOTION", "IO", "GUI_BRIDGE")
    endpoints = {role: f"tcp/127.0.0.1:{free_port()}" for role in roles}
    shop.up(shop.files(ini="".join(f"{role} = {at}\n" for role, at in endpoints.items())))
    machine = shop.connect(endpoints=[endpoints["TASK"]])
    machine.reset()
    assert (machine.name, machine.status().state) == ("mill", "off")
