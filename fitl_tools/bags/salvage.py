"""What is left of a storage file that its library refuses, as when the recorder was killed or the disk filled.

The indexes of both formats are written last or lie scattered, so these readers walk the data itself.
"""

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["MAGIC", "Record", "salvage", "zstd"]

Record = tuple[str, str, int, bytes]
"""Topic, type, time in nanoseconds, and data."""
MAGIC = {".mcap": b"\x89MCAP0\r\n", ".db3": b"SQLite format 3\0"}
MAX_CHUNK = 256 * 2**20
SCHEMA, CHANNEL, MESSAGE, CHUNK = 3, 4, 5, 6
TABLE_LEAF = 13
DAMAGE = (struct.error, IndexError, KeyError, ValueError, RuntimeError, EOFError, zstd.ZstdError)


def salvage(path: Path) -> Iterator[Record]:
    with open(path, "rb") as file, suppress(*DAMAGE):
        yield from _mcap_messages(file) if path.suffix == ".mcap" else _Database(file).messages()


def _mcap_messages(file: BinaryIO) -> Iterator[Record]:
    schemas: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    file.seek(len(MAGIC[".mcap"]))
    while len(head := file.read(9)) == 9:
        code, size = struct.unpack("<BQ", head)
        body = file.read(min(size, MAX_CHUNK))
        with suppress(*DAMAGE):
            for kind, data in _mcap_chunk(body) if code == CHUNK else [(code, body)] if len(body) == size else []:
                key = int.from_bytes(data[:2], "little")
                if kind == SCHEMA:
                    schemas[key] = _mcap_string(data, 2)
                elif kind == CHANNEL:
                    channels[key] = _mcap_string(data, 4), schemas.get(int.from_bytes(data[2:4], "little"), "")
                elif kind == MESSAGE and key in channels:
                    yield *channels[key], struct.unpack_from("<Q", data, 6)[0], data[22:]


def _mcap_string(data: bytes, at: int) -> str:
    return data[at + 4 : at + 4 + struct.unpack_from("<I", data, at)[0]].decode()


def _mcap_chunk(body: bytes) -> Iterator[tuple[int, bytes]]:
    """The whole records of a chunk, which may itself be cut short."""
    compression = _mcap_string(body, 28)
    data = body[40 + len(compression) :]
    if compression:
        inflater = {"zstd": zstd.ZstdDecompressor, "lz4": lz4.frame.LZ4FrameDecompressor}[compression]()
        data = inflater.decompress(data, min(struct.unpack_from("<Q", body, 16)[0], MAX_CHUNK))
    at = 0
    while at + 9 <= len(data):
        code, size = struct.unpack_from("<BQ", data, at)
        at += 9 + size
        if at <= len(data):
            yield code, data[at - size : at]


class _Database:
    """The rows on an SQLite file's leaf pages, told apart by their column types."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        header = file.read(100)
        size = int.from_bytes(header[16:18], "big")
        self.page_size = 65536 if size == 1 else max(size, 512)
        self.usable = self.page_size - header[20]
        self.count = os.fstat(file.fileno()).st_size // self.page_size

    def messages(self) -> Iterator[Record]:
        topics, places = {}, {}
        for number in range(2, self.count + 1):
            page = self._page(number)
            for cell in range(int.from_bytes(page[3:5], "big") if page[0] == TABLE_LEAF else 0):
                with suppress(*DAMAGE):
                    match self._row(page, cell):
                        case [row, None, str(name), str(kind), "cdr", *_]:
                            topics[row] = name, kind
                        case [row, None, int(), int(time), bytes()]:
                            places[row] = time, row, number, cell
        for time, _, number, cell in sorted(places.values()):
            _, _, topic, _, data = self._row(self._page(number), cell)
            if topic in topics:
                yield *topics[topic], time, data

    def _page(self, number: int) -> bytes:
        if not 1 <= number <= self.count:
            raise EOFError
        self.file.seek((number - 1) * self.page_size)
        return self.file.read(self.usable)

    def _row(self, page: bytes, cell: int) -> list[Any]:
        """The row id and the columns of one cell, with what spills onto overflow pages."""
        size, at = _varint(page, struct.unpack_from(">H", page, 8 + 2 * cell)[0])
        row, at = _varint(page, at)
        if size > min(MAX_CHUNK, self.count * self.page_size):
            raise EOFError
        local, most, least = size, self.usable - 35, (self.usable - 12) * 32 // 255 - 23
        if size > most:
            local = least + (size - least) % (self.usable - 4)
            local = local if local <= most else least
        payload, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        while len(payload) < size:
            overflow = self._page(int.from_bytes(link, "big"))
            link = overflow[:4]
            payload += overflow[4:]
        return [row, *_columns(bytes(payload))]


def _columns(payload: bytes) -> Iterator[Any]:
    end, at = _varint(payload, 0)
    start = end
    while at < end:
        serial, at = _varint(payload, at)
        length = (serial - 12) // 2 if serial >= 12 else (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)[serial]
        data, start = payload[start : start + length], start + length
        if serial >= 12:
            yield data.decode() if serial % 2 else data
        else:
            yield {0: None, 8: 0, 9: 1}.get(serial, int.from_bytes(data, "big", signed=True))


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for k in range(at, at + 8):
        value = value << 7 | data[k] & 0x7F
        if data[k] < 0x80:
            return value, k + 1
    return value << 8 | data[at + 8], at + 9
