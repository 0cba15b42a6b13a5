"""MessagePack. A script that Kerf starts runs in the system's Python, which may lack `msgpack`."""

import contextlib
import io
import struct
from collections.abc import Callable
from typing import Any

# The formats of the numbers, and of the lengths of longer values, by their first byte.
NUMBERS = dict(zip(range(0xCA, 0xD4), "fdBHIQbhiq", strict=True))
BYTES = {0xC4: "B", 0xC5: "H", 0xC6: "I"}
TEXTS = {0xD9: "B", 0xDA: "H", 0xDB: "I"}
LISTS = {0xDC: "H", 0xDD: "I"}
MAPS = {0xDE: "H", 0xDF: "I"}
CONSTANTS = {0xC0: None, 0xC2: False, 0xC3: True}


def plain_pack(value: Any) -> bytes:
    if value is None or isinstance(value, bool):
        return b"\xc0" if value is None else b"\xc3" if value else b"\xc2"
    if isinstance(value, int):
        return struct.pack(">Bq", 0xD3, value) if value < 0 else struct.pack(">BQ", 0xCF, value)
    if isinstance(value, float):
        return struct.pack(">Bd", 0xCB, value)
    if isinstance(value, str | bytes | bytearray):
        first, data = (0xDB, value.encode()) if isinstance(value, str) else (0xC6, value)
        return struct.pack(">BI", first, len(data)) + data
    if isinstance(value, dict):
        pairs = (plain_pack(key) + plain_pack(item) for key, item in value.items())
        return struct.pack(">BI", 0xDF, len(value)) + b"".join(pairs)
    if isinstance(value, list | tuple):
        return struct.pack(">BI", 0xDD, len(value)) + b"".join(map(plain_pack, value))
    raise TypeError(f"{value!r} cannot be sent")


def plain_unpack(data: bytes) -> Any:
    read = io.BytesIO(data).read

    def number(form: str) -> Any:
        return struct.unpack(f">{form}", read(struct.calcsize(form)))[0]

    def value() -> Any:
        first = read(1)[0]
        if first < 0x80 or first >= 0xE0:
            return first - (first >> 7 << 8)
        if 0xA0 <= first < 0xC0 or first in TEXTS:
            return read(number(TEXTS[first]) if first in TEXTS else first & 31).decode()
        if first < 0x90 or first in MAPS:
            count = number(MAPS[first]) if first in MAPS else first & 15
            return {value(): value() for _ in range(count)}
        if first < 0xA0 or first in LISTS:
            return [value() for _ in range(number(LISTS[first]) if first in LISTS else first & 15)]
        if first in BYTES:
            return read(number(BYTES[first]))
        return number(NUMBERS[first]) if first in NUMBERS else CONSTANTS[first]

    return value()


pack: Callable[[Any], bytes] = plain_pack
unpack: Callable[[bytes], Any] = plain_unpack
with contextlib.suppress(ImportError):
    import msgpack

    pack, unpack = msgpack.packb, msgpack.unpackb
