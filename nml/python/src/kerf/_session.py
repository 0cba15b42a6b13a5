"""Finds a machine, and opens a zenoh session that links to it and to nothing else."""

import base64
import contextlib
import fcntl
import ipaddress
import json
import os
import socket
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import zenoh

from ._errors import NotConnected
from ._link import ROLES

# The longest path that fits in a Unix socket's address, in bytes.
MAX_SOCKET_PATH = 100

# On two threads, zenoh's reads and writes of a TLS link race, which can crash the script.
LINKS_IN_ONE = "(rx: (worker_threads: 1), tx: (handover: rx), net: (handover: rx))"

CREDENTIAL = {
    "machine": str,
    "caller": str,
    "endpoints": dict,
    "processes": dict,
    "authority": str,
    "certificate": str,
    "private_key": str,
}


@dataclass
class Target:
    """The endpoints and the credential with which one machine is reached."""

    # The machine's name. With a single endpoint it may be left out, for whichever machine answers
    # there.
    machine: str | None
    endpoints: list[str]
    caller: str = "local"
    credential: dict[str, Any] | None = None
    # The session links to one process, which relays messages to the others.
    is_relayed: bool = False
    descriptors: list[int] = field(default_factory=list)


def find(
    name: str | None, credential: str | os.PathLike[str] | None, endpoints: list[str]
) -> Target:
    name = name or os.environ.get("KERF_MACHINE") or None
    credential = credential or os.environ.get("KERF_CREDENTIAL")
    if credential:
        own = read_credential(Path(credential))
        if name not in (None, own["machine"]):
            raise NotConnected(f"{credential} is for the machine `{own['machine']}`, not `{name}`")
        if own["caller"].startswith("process/"):
            raise NotConnected(f"{credential} is a process's; make one with `kerf keys add`")
        known = list(dict.fromkeys([*own["endpoints"].values(), *endpoints]))
        if not known:
            raise NotConnected(f"{credential} names no endpoint: give each process's")
        return Target(own["machine"], [for_zenoh(each) for each in known], own["caller"], own)
    if len(endpoints) > 1 or any(each.startswith("tls/") for each in endpoints):
        raise NotConnected("TLS, and several endpoints, need a credential")
    if endpoints:
        is_socket = endpoints[0].startswith("unixsock-stream/")
        return Target(name, endpoints if is_socket else [for_zenoh(endpoints[0])], is_relayed=True)
    return find_here(name)


def folders() -> tuple[Path, Path]:
    """Returns the folder of the sockets and the folder of the keys."""
    if home := os.environ.get("KERF_HOME"):
        return Path(home).absolute() / "run", Path(home).absolute() / "keys"
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "kerf"
    run = os.environ.get("XDG_RUNTIME_DIR")
    return Path(run) / "kerf" if run else state / "run", state / "keys"


def is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def find_here(name: str | None) -> Target:
    run, keys = folders()
    running = sorted({lock.parent.name for lock in run.glob("*/*.lock") if is_locked(lock)})
    if not running:
        raise NotConnected("no machine is running; start one with `kerf up`")
    if name is None and len(running) > 1:
        raise NotConnected(f"several machines are running: name one of {', '.join(running)}")
    if name is not None and name not in running:
        raise NotConnected(f"no machine named `{name}` is running, only {', '.join(running)}")
    name = name or running[0]
    target, folder = Target(name, []), str(run / name)
    if len(f"{folder}/gui-bridge.sock".encode()) > MAX_SOCKET_PATH or set(folder) & set("?#;|"):
        target.descriptors.append(os.open(folder, os.O_RDONLY))
        folder = f"/proc/self/fd/{target.descriptors[0]}"
    target.endpoints = [f"unixsock-stream/{folder}/{role}.sock" for role in ROLES]
    # Processes on other hosts are reached with a local process's credential. MOTION's has the most
    # rights.
    for role in ("motion", "task", "io", "gui-bridge"):
        path = keys / name / f"{role}.credential"
        own = read_credential(path) if path.exists() else {"endpoints": {}}
        elsewhere = {key: each for key, each in own["endpoints"].items() if not is_here(each)}
        if elsewhere and role not in elsewhere:
            target.endpoints += [for_zenoh(each) for each in elsewhere.values()]
            target.caller, target.credential = f"host/{role}", own
            break
    return target


def read_credential(path: Path) -> dict[str, Any]:
    try:
        own = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise NotConnected(f"cannot read {path}: {error}") from None
    for key, kind in CREDENTIAL.items():
        if not isinstance(own, dict) or not isinstance(own.get(key), kind):
            raise NotConnected(f"{path} is no credential from `kerf keys`: it lacks `{key}`")
    return dict(own)


def host_of(endpoint: str) -> str:
    scheme, _, address = str(endpoint).partition("/")
    host, _, port = address.rpartition(":")
    if scheme not in ("tls", "tcp") or not host or not port.isdigit() or set(host) & set("?#;|/"):
        raise NotConnected(f"`{endpoint}` is no endpoint: write tls/HOST:PORT")
    return host.strip("[]")


def is_here(endpoint: str) -> bool:
    """Whether the address is one of this host's. It sends nothing there."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host_of(endpoint), 0)[0]
        with socket.socket(family, socket.SOCK_DGRAM) as trial:
            trial.bind(address)
    except OSError:
        return False
    return True


def for_zenoh(endpoint: str) -> str:
    host = host_of(endpoint)
    if endpoint.startswith("tls/"):
        # zenoh takes everything before the port as the server's name, which must not have brackets.
        endpoint = endpoint.replace("[", "").replace("]", "")
    elif not is_loopback(host):
        raise NotConnected(f"plain TCP is allowed on loopback only, which {host} is not")
    # Small buffers keep a stop from queueing behind an upload.
    return f"{endpoint}#so_sndbuf=65536;so_rcvbuf=65536"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextlib.contextmanager
def one_link_thread() -> Iterator[None]:
    """zenoh reads the variable once, as its first session opens. Children must not inherit it."""
    before = os.environ.get("ZENOH_RUNTIME")
    os.environ["ZENOH_RUNTIME"] = LINKS_IN_ONE
    try:
        yield
    finally:
        if before is None:
            os.environ.pop("ZENOH_RUNTIME", None)
        else:
            os.environ["ZENOH_RUNTIME"] = before


def open_session(target: Target) -> zenoh.Session:
    link: dict[str, Any] = {
        "rx": {"max_message_size": 1 << 20},
        "tx": {"lease": 4000, "keep_alive": 4, "queue": {"size": {"data_low": 8}}},
    }
    # By default zenoh would listen on every interface, and look for peers by multicast.
    config: dict[str, Any] = {
        "mode": "client" if target.is_relayed else "peer",
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}, "delay": 0},
        "open": {"return_conditions": {"connect_scouted": False, "declares": False}},
        "listen": {"endpoints": []},
        "connect": {
            "endpoints": target.endpoints,
            "retry": {"period_init_ms": 20, "period_max_ms": 200, "period_increase_factor": 1.5},
        },
        "transport": {
            "link": link,
            "shared_memory": {"enabled": False},
            "unicast": {"open_timeout": 2000},
        },
    }
    if target.credential:
        link["tls"] = certificates(target.credential)
        config["access_control"] = only_processes(target.credential)
    try:
        with one_link_thread():
            return zenoh.open(zenoh.Config.from_json5(json.dumps(config)))
    except zenoh.ZError as error:
        raise NotConnected(f"cannot connect to {target.endpoints[0].split('#')[0]}") from error


def certificates(own: dict[str, Any]) -> dict[str, Any]:
    def encoded(key: str) -> str:
        return base64.b64encode(own[key].encode()).decode()

    return {
        "enable_mtls": True,
        "verify_name_on_connect": False,
        "root_ca_certificate_base64": encoded("authority"),
        "connect_certificate_base64": encoded("certificate"),
        "connect_private_key_base64": encoded("private_key"),
    }


def only_processes(own: dict[str, Any]) -> dict[str, Any]:
    """A peer is known by its certificate's common name, not by its address."""
    rule = {
        "id": "all",
        "permission": "allow",
        "messages": ["put", "declare_subscriber"],
        "flows": ["ingress", "egress"],
        "key_exprs": ["kerf/**"],
    }
    subjects = [
        {"id": "here", "link_protocols": ["unixsock-stream", "tcp"]},
        {"id": "processes", "cert_common_names": list(own["processes"].values())},
    ]
    return {
        "enabled": True,
        "default_permission": "deny",
        "rules": [rule],
        "subjects": subjects,
        "policies": [{"subjects": ["here", "processes"], "rules": ["all"]}],
    }
