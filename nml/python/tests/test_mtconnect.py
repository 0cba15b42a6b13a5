"""MTConnect, SHDR and Prometheus.

If MTCONNECT_SCHEMAS names a folder with the standard's MTConnect*_2.0_1.0.xsd and xlink.xsd, every
document is also validated.
"""

import http.client
import os
import shutil
import socket
import subprocess
import urllib.parse
import xml.etree.ElementTree as ET

from conftest import ODD, PATIENCE, ROOT, eventually, fetch

import kerf

SCHEMAS = os.environ.get("MTCONNECT_SCHEMAS")
WIRED = "net turn spindle.0.on\nnet wet iocontrol.0.coolant-flood"


def parse(text):
    root = ET.fromstring(text)
    for element in root.iter():
        element.tag = element.tag.partition("}")[2]
    if SCHEMAS:
        command = ["xmllint", "--nonet", "--noout", "--schema", f"{SCHEMAS}/{root.tag}_2.0_1.0.xsd"]
        checked = subprocess.run([*command, "-"], input=text, capture_output=True, text=True)
        assert checked.returncode == 0, checked.stderr
    return root


def observations(root):
    found = [each for each in root.iter() if "sequence" in each.attrib]
    return sorted(found, key=lambda each: int(each.get("sequence")))


class Agent:
    def __init__(self, shop, *options, lines=2):
        _, addresses = shop.factory("--http", "127.0.0.1:0", *options, lines=lines)
        self.url, self.adapters = addresses[0].removesuffix("/probe"), addresses[2:]

    def get(self, path):
        status, text = fetch(self.url + path)
        assert status == 200, text
        return parse(text)

    def current(self, device="mill"):
        status, text = fetch(f"{self.url}/{device}/current")
        found = observations(parse(text)) if status == 200 else []
        return {each.get("name"): each.text or each.tag for each in found}

    def until(self, device="mill", **wanted):
        eventually(lambda: self.current(device).items() >= wanted.items())

    def stream(self, path):
        connection = http.client.HTTPConnection(self.url.removeprefix("http://"), timeout=PATIENCE)
        connection.request("GET", path)
        response = connection.getresponse()
        kind, boundary = response.headers["Content-Type"].split(";boundary=")
        assert kind == "multipart/x-mixed-replace"
        while True:
            assert response.readline() == f"--{boundary}\r\n".encode()
            length = int(http.client.parse_headers(response)["Content-length"])
            yield parse(response.read(length).decode())
            assert response.readline() == b"\r\n"


def test_the_agent_describes_and_follows_its_machines(shop):
    machine = shop.homed(title=ODD, hal=WIRED)
    shop.up("five-axis")
    agent = Agent(shop)
    agent.until(execution="READY", Xact="0", avail="AVAILABLE", system="Normal")
    rotary = eventually(lambda: agent.get("/probe").findall(".//Rotary[@name='A']"))[0]
    assert rotary.find(".//DataItem").get("units") == "DEGREE"
    probe = agent.get("/mill/probe")
    assert probe.find(".//Device/Description").text == ODD
    assert [each.get("name") for each in probe.find(".//Axes/Components")] == list("XYZC")
    assert probe.find(".//DataItem[@name='Xcmd']//Maximum").text == "1000"
    assert len(agent.current()) == len(probe.findall(".//Device//DataItem"))

    start = agent.get("/current").find("Header").get("nextSequence")
    stream = agent.stream(f"/mill/sample?from={start}&interval=0&heartbeat=100&count=5")
    machine.set_tool(kerf.Tool(2, 5, {"z": 12.5}, 4.0, comment=ODD))
    machine.load_text(f"T2 M6 S900 M3 M8\n(MSG,{ODD}\x01)\nG1 X3 F900\nM0\nM2\n", "a&<b>.ngc")
    job = machine.run()
    agent.until(execution="INTERRUPTED", program="a&<b>.ngc", Xact="3", spindle_speed="900")
    agent.until(tool="2", tool_asset="mill.T2", flood="ON", mode="AUTOMATIC")
    assert agent.current()["message"].strip() == ODD
    paused = agent.get("/current").find("Header").get("lastSequence")
    machine.resume()
    job.wait()
    agent.until(execution="READY", part_count="1")
    assert agent.get(f"/mill/current?at={paused}").find(".//Execution").text == "INTERRUPTED"

    def numbers(root):
        return [each.get("sequence") for each in observations(root)]

    whole, streamed = numbers(agent.get(f"/mill/sample?from={start}&count=10000")), []
    while len(streamed) < len(whole):
        part = numbers(next(stream))
        assert len(part) <= 5
        streamed += part
    assert streamed[: len(whole)] == whole and len(whole) > 10
    eventually(lambda: numbers(next(stream)) == [])
    path = urllib.parse.quote('//DataItem[@type="PART_COUNT"]')
    counts = observations(agent.get(f"/mill/sample?from={start}&path={path}"))
    assert [each.text for each in counts] == ["1"]

    tool = agent.get("/asset/mill.T2").find(".//CuttingTool")
    facts = ["Description", "Location", "CuttingDiameterMax", "FunctionalLength"]
    assert [tool.find(f".//{name}").text for name in facts] == [ODD, "5", "4", "12.5"]
    machine.send({"remove_tool": {"number": 3}}).wait()
    agent.until(asset_removed="mill.T3")
    for query, count in [("", 2), ("?removed=true", 3), ("?count=1", 1), ("?type=Part", 0)]:
        assert len(agent.get(f"/mill/assets{query}").find("Assets")) == count

    for path, status, code in [
        ("/sample?from=99999999", 404, "OUT_OF_RANGE"),
        ("/sample?count=0", 404, "OUT_OF_RANGE"),
        ("/sample?count=131073", 404, "OUT_OF_RANGE"),
        ("/current?at=0", 404, "OUT_OF_RANGE"),
        ("/sample?from=-1", 400, "INVALID_REQUEST"),
        ("/sample?count=%3Cx%00%FF", 400, "INVALID_REQUEST"),
        ("/current?at=1&interval=5", 400, "INVALID_REQUEST"),
        ("/current?path=//%3C", 400, "INVALID_PATH"),
        ("/%3Cb%3E/current", 404, "NO_DEVICE"),
        ("/asset/mill.T2;mill.T99", 404, "ASSET_NOT_FOUND"),
        ("/mill/current/more", 400, "INVALID_URI"),
    ]:
        got, text = fetch(agent.url + path)
        assert (got, parse(text).find(".//Error").get("errorCode")) == (status, code), path
    assert fetch(f"{agent.url}/asset/mill.T2", "DELETE")[0] == 405

    shop.last_up.terminate()
    eventually(lambda: set(agent.current().values()) == {"UNAVAILABLE", "Unavailable"})
    assert len(agent.current()) == len(probe.findall(".//Device//DataItem"))
    assert agent.get("/current").findall(".//Availability")[1].text == "AVAILABLE"


def test_shdr_and_metrics_tell_the_same(shop):
    machine = shop.homed(title=ODD)
    (shop.folder / "shop.txt").write_text("mill\nlathe\n")
    adapters = ["--shdr", "mill=127.0.0.1:0", "--shdr", "127.0.0.1:0"]
    agent = Agent(shop, "shop.txt", *adapters, lines=4)
    agent.until(execution="READY", asset_changed="mill.T3")

    def listen(address):
        host, port = address.split(":")
        link = socket.create_connection((host, port), PATIENCE)
        link.sendall(b"* PING\n")
        return (line.rstrip("\n").split("|", 1)[-1] for line in link.makefile(encoding="utf-8"))

    def hears(lines, *wanted):
        missing = set(wanted)
        while missing:
            missing.discard(next(lines))

    own, shared = map(listen, agent.adapters)
    asset = next(own).split("|")
    assert asset[:3] == ["@ASSET@", "mill.T1", "CuttingTool"]
    assert ET.fromstring(asset[3]).find("Description").text == "10 mm ball nose"
    hears(own, "avail|AVAILABLE", "system|NORMAL||||", "Xact|0", "* PONG 10000")
    hears(shared, "mill:execution|READY", "lathe:avail|UNAVAILABLE")

    def metrics():
        text = fetch(f"{agent.url}/metrics")[1]
        samples = (line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))
        return {name.replace('{machine="mill"', "").rstrip("}"): float(n) for name, n in samples}

    machine.load_text("(MSG,a|b)\nG1 F600\n" + "X0.5\nX0\n" * 8 + "M2\n")
    machine.feed_override(0)
    job = machine.run()
    hears(own, 'message||"a\\|b"', "execution|ACTIVE")
    eventually(lambda: metrics()["kerf_motion_queue_depth"] == 16)
    promtool = shutil.which("promtool") or ROOT / "target/promtool"
    text = fetch(f"{agent.url}/metrics")[1]
    subprocess.run([promtool, "check", "metrics"], input=text, text=True, check=True)
    machine.feed_override(1)
    job.wait()
    now = eventually(lambda: (now := metrics())["kerf_parts_total"] == 1 and now)
    assert all(name.startswith("kerf_") for name in now)
    assert now["kerf_cutting_seconds_total"] > 0 and now['kerf_state,state="on"'] == 1
    assert now['kerf_servo_latency_seconds,statistic="max"'] > 0
    assert (now["kerf_up"], now['kerf_up{machine="lathe"'], now["kerf_alarms_active"]) == (1, 0, 0)

    shop.last_up.terminate()
    hears(own, "avail|UNAVAILABLE", "system|UNAVAILABLE||||")
    eventually(lambda: metrics()["kerf_up"] == 0)
    assert "kerf_parts_total" not in metrics()
