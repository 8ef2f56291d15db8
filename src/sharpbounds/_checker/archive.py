"""A proof's file: a zip of `claims.json` and NumPy arrays. It comes from outside."""

import io
import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sharpbounds._base.errors import InputError

from .exact import Array, require

FORMAT, VERSION = "sharpbounds proof", 1
MOST_CLAIMS, MOST_RISKS, MOST_ENTRIES = 256, 20_000, 100_000
MOST_JSON, MOST_ARRAY, MOST_BYTES = 8 << 20, 1 << 27, 1 << 32
_MOST_WORK = 6 * 10**10  # for one end, in steps of about a nanosecond
MOST_MEMORY = 1 << 32  # for tables, in bytes; a smaller file is allowed less
_TYPES = ("|b1", "|u1", "<u2", "<u4", "<i8", "<f8")
_HEADER = {"format", "version", "writer", "inputs", "risks", "laws", "claims"}


class Unreadable(InputError):
    """The file is damaged, too large, or no proof that this version can read."""


class Arrays:
    """The arrays that evidence names, and the work and memory that checking it has taken."""

    def __init__(self) -> None:
        self.held: dict[str, Array] = {}
        self.work, self.memory, self.most_memory = 0, 0, MOST_MEMORY

    def _load(self, name: str) -> Array:
        return self.held[name]

    def get(self, name: Any, kinds: str, size: int | None = None) -> Array:
        """A list of finite numbers, of one of NumPy's kinds."""
        array = self._load(name)
        require(array.dtype.kind in kinds, f"{name} holds the wrong kind of number")
        require(array.size and size in (None, array.size), f"{name} has the wrong length")
        require(np.isfinite(array).all(), f"{name} holds NaN or an infinite number")
        self.spend(100 * array.size + 10**5)
        return array

    def spend(self, work: int) -> None:
        self.work += work
        require(self.work <= _MOST_WORK, "checking it takes more work than the checker allows")

    def hold(self, memory: int) -> None:
        self.memory += memory
        _limit(self.memory, self.most_memory, "bytes of tables in exact form")


class Archive(Arrays):
    """Sizes are checked before anything is unpacked, and arrays are read one at a time."""

    def __init__(self, file: Any) -> None:
        super().__init__()
        size = os.fstat(file.fileno()).st_size
        # The zip module lists every entry before it can be asked how many there are.
        file.seek(max(size - (1 << 16) - 128, 0))
        tail = file.read()
        listing = int.from_bytes(tail[tail.rfind(b"PK\x05\x06") :][12:16], "little")
        if (place := tail.rfind(b"PK\x06\x06")) >= 0 and tail[place + 56 :][:4] == b"PK\x06\x07":
            listing = int.from_bytes(tail[place + 40 : place + 48], "little")
        _limit(size, MOST_BYTES, "bytes")
        _limit(listing // 100, MOST_ENTRIES, "entries")
        self.most_memory = min((1 << 28) + 400 * size, MOST_MEMORY)
        self.zip = zipfile.ZipFile(file)
        entries = self.zip.infolist()
        if len({entry.filename for entry in entries}) < len(entries):
            raise ValueError("two entries have one name")
        if any(entry.compress_type not in (0, zipfile.ZIP_DEFLATED) for entry in entries):
            raise ValueError("it is packed in an unknown way")
        unpacked = sum(entry.file_size for entry in entries)
        _limit(unpacked, most_unpacked(size), "bytes when unpacked")
        self.header = json.loads(self._read("claims.json", MOST_JSON), object_pairs_hook=_once)
        if self.header["format"] != FORMAT:
            raise ValueError("it names another format")
        if (version := self.header["version"]) != VERSION:
            raise Unreadable(f"has the format version {version!r:.20}; upgrade sharpbounds")
        if odd := set(self.header) ^ _HEADER:
            raise ValueError(f"the field {min(odd)!r} is missing or unknown")
        self.inputs = tuple(
            (str(file["name"]), str(file["sha256"])) for file in self.header["inputs"]
        )
        for key, most in (("claims", MOST_CLAIMS), ("risks", MOST_RISKS), ("laws", MOST_RISKS)):
            listed = self.header[key]
            if not (listed and all(isinstance(each, dict) for each in listed)):
                raise ValueError(f"it lists no {key}")
            _limit(len(listed), most, key)

    def _read(self, name: str, most: int) -> bytes:
        size = self.zip.getinfo(name).file_size
        _limit(size, most, f"bytes in {name}")
        with self.zip.open(name) as entry:
            return entry.read(size)

    def _load(self, name: str) -> Array:
        require(isinstance(name, str), f"{name!r:.40} is not the name of an array")
        with reading():
            content = self._read(name, MOST_ARRAY)
            stream = io.BytesIO(content)
            version = np.lib.format.read_magic(stream)
            shape, _, kind = np.lib.format.read_array_header_1_0(stream)
            if version != (1, 0) or kind.str not in _TYPES:
                raise ValueError(f"{name} is not an array of plain numbers")
            array = np.frombuffer(content, kind, offset=stream.tell())
            if array.shape != shape:
                raise ValueError(f"{name} is not the list that its heading describes")
        return array


def most_unpacked(size: int) -> int:
    return (32 << 20) + 8 * size


@contextmanager
def reading() -> Iterator[None]:
    """Zip, zlib, JSON and NumPy each fail in many ways of their own."""
    try:
        yield
    except (Unreadable, MemoryError):
        raise
    except Exception as error:
        raise Unreadable(f"is damaged, or is not a proof ({error!s:.200})") from error


def _limit(count: int, most: int, what: str) -> None:
    if count > most:
        raise Unreadable(f"is too large: it has {count:,} {what}, and the limit is {most:,}")


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("claims.json gives a field twice")
    return fields
