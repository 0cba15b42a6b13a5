"""MQTT, with mosquitto as the broker, paho as the client and pysparkplug as the decoder."""

import getpass
import json
import shutil
import signal
import socket
import subprocess
import time

import paho.mqtt.client as paho
import pysparkplug as psp
import pytest
from conftest import KERF, ODD, PATIENCE, eventually, fetch, free_port

import kerf


class Broker:
    def __init__(self, shop, settings="allow_anonymous true"):
        self.shop, self.port, self.clients = shop, free_port(), []
        self.url = f"mqtt://127.0.0.1:{self.port}"
        (shop.folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {shop.folder}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.start()

    def start(self):
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self.child = self.shop.start(program, "-c", "broker.conf")

        def listens():
            with socket.socket() as trial:
                return trial.connect_ex(("127.0.0.1", self.port)) == 0

        eventually(listens)

    def stop(self):
        self.child.terminate()
        self.child.wait()


class Listener:
    """The broker keeps its session, and so its messages while it is away."""

    def __init__(self, broker, name="listener", prepare=lambda client: None):
        self.messages, subscribed = [], []
        self.client = client = paho.Client(name, clean_session=False)
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.reconnect_delay_set(0.1, 0.1)
        prepare(client)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        broker.shop.machines.append(self)
        eventually(lambda: subscribed)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def payloads(self, topic):
        return [each.payload.decode() for each in self.messages if each.topic == topic]

    def all(self, leaf, machine="mill"):
        return [json.loads(each) for each in self.payloads(f"kerf/{machine}/{leaf}")]

    def until(self, leaf, **wanted):
        """Waits until the latest message has these fields."""

        def fitting():
            return [each for each in self.all(leaf)[-1:] if each.items() >= wanted.items()]

        return eventually(fitting)[0]

    def until_available(self, word, machine="mill"):
        eventually(lambda: self.payloads(f"kerf/{machine}/availability")[-1:] == [word])

    def command(self, name, payload="{}", retain=False):
        before = len(self.all("result"))
        self.client.publish(f"kerf/mill/command/{name}", payload, qos=1, retain=retain)
        return eventually(lambda: self.all("result")[before:])[0]

    def sparkplug(self):
        """Each message's kind and payload."""
        kinds = {"NBIRTH": psp.NBirth, "NDEATH": psp.NDeath, "DBIRTH": psp.DBirth}
        kinds |= {"DDATA": psp.DData, "DDEATH": psp.DDeath}
        own = [each for each in self.messages if each.topic.startswith("spBv1.0/shop/")]
        own = [(psp.Topic.from_str(each.topic).message_type.name, each) for each in own]
        assert not any(each.retain for _, each in own)
        return [(kind, kinds[kind].decode(each.payload)) for kind, each in own if kind in kinds]

    def count(self, kind):
        return [each for each, _ in self.sparkplug()].count(kind)

    def metrics(self, name):
        payloads = [getattr(payload, "metrics", ()) for _, payload in self.sparkplug()]
        return [metric for metrics in payloads for metric in metrics if metric.name == name]


class Caller:
    """The broker's end of the next connection in MQTT 3.1.1, to do what mosquitto would not."""

    def __init__(self, server, code=0):
        self.link, _ = server.accept()
        self.link.settimeout(PATIENCE)
        self.bytes = self.link.makefile("rb")
        self.connect = self.next(1)
        self.link.sendall(bytes([0x20, 2, 0, code]))

    def next(self, kind, holding=b""):
        """The body of the next such packet."""
        while True:
            first, digits = self.bytes.read(1)[0], self.bytes.read(1)
            while digits[-1] > 127:
                digits += self.bytes.read(1)
            body = self.bytes.read(sum((each & 127) << 7 * at for at, each in enumerate(digits)))
            if first >> 4 == kind and holding in body:
                return body

    def close(self):
        self.bytes.close()
        self.link.close()


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        listening.settimeout(PATIENCE)
        yield listening


def test_each_connect_has_the_next_bd_seq_even_after_a_refusal(shop, server):
    url = f"mqtt://127.0.0.1:{server.getsockname()[1]}"
    shop.factory("--mqtt", url, "--sparkplug", "shop/hall", "--sparkplug-only")
    for expected in range(2):
        caller = Caller(server, code=3)
        will = caller.connect.partition(b"spBv1.0/shop/NDEATH/hall")[2][2:]
        assert psp.NDeath.decode(will).bd_seq_metric.value == expected
        caller.close()


def test_an_event_without_its_puback_goes_again(shop, server):
    publish, unsubscribe, machine = 3, 10, shop.homed()
    shop.factory("--mqtt", f"mqtt://127.0.0.1:{server.getsockname()[1]}")
    first = Caller(server)
    first.next(publish, b"online")
    machine.load_text("M2\n")
    machine.run().wait()
    first.next(publish, b"1-started")
    first.link.sendall(b"\xb0\x02" + first.next(unsubscribe)[:2])
    # For the bridge to read that before the connection ends.
    time.sleep(0.3)
    first.close()
    second = Caller(server)
    assert b"1-started" in second.next(publish, b"kerf/mill/events/job")
    second.close()


def test_state_is_retained_and_events_outlast_a_broker_restart_in_mid_job(shop):
    broker, machine = Broker(shop), shop.homed(title=ODD)
    listener = Listener(broker)
    factory, _ = shop.factory("--mqtt", broker.url, "--home-assistant", "--sparkplug", "shop/hall")
    machine.mdi("T2 M6")
    listener.until("tool", number=2, diameter=6, comment="6 mm end mill")
    machine.load_text("G0 X5\nM0\nG0 X7\nM2\n", "a+#.ngc")
    job = machine.run()
    listener.until("job", state="paused", program="a+#.ngc")
    listener.until("events/job", event="started")

    broker.stop()
    machine.resume()
    job.wait()
    machine.load_text(f"(MSG,{ODD})\nG38.2 X8 F6000\nM2\n", "probe.ngc")
    with pytest.raises(kerf.Failed, match="probe"):
        machine.run().wait()
    eventually(lambda: machine.jobs()[0]["outcome"] == "failed")
    broker.start()

    def told(events):
        return list(dict.fromkeys(each["id"] for each in events))

    history = ["1-started", "1-finished", "2-started", "2-failed"]
    eventually(lambda: told(listener.all("events/job")) == history)
    listener.until("events/alarm", severity="error", file="probe.ngc", line=2)
    eventually(lambda: ODD in [each["message"] for each in listener.all("events/message")])
    listener.until("alarms", count=1)
    listener.until("parts", total=1)

    late = Listener(broker, "late")
    late.until("position", machine={"x": 8, "y": 0, "z": 0})
    late.until("state", state="on", homed=True, activity="idle")
    assert not any("/events/" in each.topic for each in late.messages)
    topic = "homeassistant/sensor/kerf_mill/parts/config"
    config = json.loads(eventually(lambda: late.payloads(topic))[0])
    assert (config["state_topic"], config["device"]["name"]) == ("kerf/mill/parts", ODD)
    assert not any("/button/" in each.topic for each in late.messages)
    late.until_available("online")
    qos = {each.topic: each.qos for each in late.messages}
    kept = [topic, "kerf/mill/availability", "kerf/mill/state", "kerf/mill/position"]
    assert [qos[each] for each in kept] == [1, 1, 1, 0]

    factory.kill()
    late.until_available("offline")
    death = eventually(lambda: [each for kind, each in late.sparkplug() if kind == "NDEATH"])[0]
    assert death.bd_seq_metric.value == 1


def test_a_frozen_broker_and_a_dead_bridge_touch_no_job_and_no_other_consumer(shop):
    broker, machine = Broker(shop), shop.homed()
    listener = Listener(broker)
    factory, (probe, metrics) = shop.factory("--http", "127.0.0.1:0", "--mqtt", broker.url, lines=2)
    listener.until("parts", total=0)
    deaf = socket.create_connection(("127.0.0.1", int(probe.split(":")[2].split("/")[0])))
    deaf.sendall(b"GET /current?interval=1 HTTP/1.1\r\nHost: a\r\n\r\n")
    broker.child.send_signal(signal.SIGSTOP)
    machine.load_text("".join(f"(MSG,{number})\n" for number in range(300)) + "M2\n")
    machine.run().wait()
    eventually(lambda: 'kerf_parts_total{machine="mill"} 1' in fetch(metrics)[1])
    broker.child.send_signal(signal.SIGCONT)
    listener.until("events/message", message="299")
    told = dict.fromkeys(each["message"] for each in listener.all("events/message"))
    assert list(told) == [str(number) for number in range(300)]

    machine.load_text("G1 X5 F600\nM2\n")
    job = machine.run()
    factory.kill()
    assert job.wait().job == 2 and machine.status().position["x"] == 5
    deaf.close()


def test_sparkplug_has_births_deaths_numbers_rebirth_and_history(shop):
    broker, machine = Broker(shop), shop.homed()
    host = Listener(broker)

    def host_is(online, timestamp):
        state = json.dumps({"online": online, "timestamp": timestamp})
        host.client.publish("spBv1.0/STATE/scada", state, qos=1, retain=True)

    options = ["--sparkplug", "shop/hall", "--sparkplug-host", "scada", "--mqtt-interval", 0]
    factory, _ = shop.factory("--mqtt", broker.url, *options)
    host.until("parts", total=0)
    assert host.sparkplug() == []
    host_is(True, 1)
    machine.mdi("G0 X12.5")
    eventually(lambda: 12.5 in [each.value for each in host.metrics("Position/Machine/X")])
    rebirth = psp.Metric(1, "Node Control/Rebirth", psp.DataType.BOOLEAN, value=True)
    host.client.publish("spBv1.0/shop/NCMD/hall", psp.NCmd(1, (rebirth,)).encode())
    eventually(lambda: host.count("DBIRTH") == 2)

    host_is(False, 1)
    eventually(lambda: host.count("NDEATH") == 1)
    machine.load_text("G0 X1\nM2\n")
    machine.run().wait()
    host.until("events/job", event="finished")
    host_is(True, 2)
    events = eventually(lambda: [e for e in host.metrics("Events/Job") if e.is_historical][1:])
    assert json.loads(events[0].value)["event"] == "finished"

    shop.last_up.terminate()
    eventually(lambda: host.count("DDEATH") == 1)
    host.until_available("offline")
    host.until("state", state=None)
    host.until("events/alarm", message="the machine does not answer")
    shop.up()
    eventually(lambda: host.count("DBIRTH") == 4)
    factory.terminate()
    eventually(lambda: host.count("NDEATH") == 2)

    assert [each.value for each in host.metrics("bdSeq")] == [0, 0, 1, 1]
    deaths = [each.bd_seq_metric.value for kind, each in host.sparkplug() if kind == "NDEATH"]
    assert deaths == [0, 1]
    expected, born, previous = None, {}, None
    for kind, payload in host.sparkplug():
        assert kind != "DBIRTH" or previous == "NBIRTH"
        previous = kind
        expected = 0 if kind == "NBIRTH" else expected
        if kind != "NDEATH":
            assert payload.seq == expected
            expected = (expected + 1) % 256
        types = {each.name: each.datatype for each in getattr(payload, "metrics", ())}
        born = types if kind == "DBIRTH" else born
        assert kind != "DDATA" or types.items() <= born.items()


def test_commands_are_listed_fresh_and_under_the_rules_of_control(shop):
    broker, keys = Broker(shop), shop.with_keys()
    machine, client = shop.connect(), Listener(broker)
    machine.reset()
    client.client.publish("kerf/mill/command/on", "{}", qos=1, retain=True).wait_for_publish()
    (shop.folder / "shop.txt").write_text(f"mill {keys}/office.credential\n")
    shop.factory("--mqtt", broker.url, "--mqtt-prefix", "silent")
    listed = "on,off,home,mdi,take-control"
    factory, _ = shop.factory("shop.txt", "--mqtt", broker.url, "--mqtt-commands", listed)
    assert "retained" in client.until("result", command="on", result="refused")["reason"]
    client.until("state", control="local")
    eventually(lambda: client.payloads("silent/mill/availability")[-1:] == ["online"])
    client.client.publish("silent/mill/command/on", "{}")

    assert "has control" in client.command("on")["reason"]
    assert client.command("take-control")["result"] == "done"
    assert "retained" in client.command("on", retain=True)["reason"]
    assert "allows only" in client.command("run")["reason"]
    for payload in ("", "on", "[" * 100_000, '{"line": "G0 X1"}'):
        assert client.command("on", payload)["result"] == "refused"
    assert machine.status().state == "off"
    assert client.command("on", '{"id": 7}') == {"command": "on", "id": 7, "result": "done"}
    assert client.command("home")["result"] == "done"
    step = json.dumps({"id": "a", "line": "G91 G0 X1"})
    assert [client.command("mdi", step)["result"] for _ in range(2)] == ["done", "refused"]

    # A command that waits out a stall is as late as one that the network has held up.
    factory.send_signal(signal.SIGSTOP)
    client.client.publish("kerf/mill/command/mdi", '{"line": "G0 X1", "id": "late"}')
    machine.take_control()
    machine.mdi("G4 P2.1")
    factory.send_signal(signal.SIGCONT)
    client.until("result", id="late", reason="it came too late")
    assert client.command("off")["result"] == "done"
    assert machine.wait_for(lambda now: now.state == "off", PATIENCE).position["x"] == 1


def test_tls_and_credentials_are_checked_both_ways(shop):
    def run(line):
        subprocess.run(line.split(), cwd=shop.folder, check=True, capture_output=True)

    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    leaf = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, more in [
        ("ca", ""),
        ("other", ""),
        ("broker", f"{leaf} -addext subjectAltName=IP:127.0.0.1"),
        ("client", leaf),
    ]:
        run(f"{new} -subj /CN={name} -keyout {name}.key -out {name}.crt {more}")
    run("mosquitto_passwd -c -b passwords kerf p@ss:wörd")
    (shop.folder / "secret").write_bytes("\ufeffp@ss:wörd\r\n".encode())
    (shop.folder / "shop.txt").write_text("mill\nlathe\n")
    settings = "cafile ca.crt\ncertfile broker.crt\nkeyfile broker.key\nrequire_certificate true"
    broker = Broker(shop, f"{settings}\npassword_file passwords")

    def prepare(client):
        client.tls_set(
            *(str(shop.folder / name) for name in ("ca.crt", "client.crt", "client.key"))
        )
        client.username_pw_set("kerf", "p@ss:wörd")

    listener, address = Listener(broker, prepare=prepare), f"127.0.0.1:{broker.port}"
    own = ["shop.txt", "--mqtt-cert", "client.crt", "--mqtt-key", "client.key", "--mqtt"]
    for login, authority, cause in [
        ("kerf:wrong", "ca.crt", "NotAuthorized"),
        ("kerf:p%40ss:wörd", "other.crt", "UnknownIssuer"),
    ]:
        options = [*own, f"mqtts://{login}@{address}", "--mqtt-ca", authority]
        refused = shop.start(KERF, "factory", *options, stderr=subprocess.STDOUT)
        said = refused.stdout.readline() + refused.stdout.readline()
        assert cause in said and "wrong" not in said and "wörd" not in said
        refused.terminate()
        assert refused.wait(PATIENCE) == 0
    assert listener.messages == []
    login = [f"mqtts://kerf@{address}", "--mqtt-password-file", "secret"]
    shop.factory(*own, *login, "--mqtt-ca", "ca.crt")
    listener.until_available("offline", "lathe")
    listener.until("alarms", active=["the machine does not answer"])

    for options, cause in [
        (["--mqtt", broker.url, "--mqtt-ca", "ca.crt"], "need TLS"),
        (["--mqtt", f"mqtts://{address}", "--mqtt-ca", "secret"], "no certificate"),
        (["--mqtt", broker.url, "--mqtt-password-file", "secret"], "needs a user"),
        (["--mqtt", broker.url, "--mqtt-prefix", "a/#"], "level of a topic"),
        (["--mqtt", broker.url, "--mqtt-commands", "jog"], "possible values"),
    ]:
        ended = shop.kerf("factory", *options)
        assert ended.returncode != 0 and cause in ended.stderr
