"""The stamp in a result's file: that we made it, from what, and whether it has changed since.

It is the text `reshuffle-result 1 RECIPE SEAL`. The recipe is a hash of all that went into the picture. The seal is
a hash of the file, but for the seal itself and the four bytes after it, which in a PNG are a checksum of the stamp.
"""

import hashlib
import re
import zlib
from dataclasses import dataclass

DIGITS = 32
UNKNOWN = "0" * DIGITS
PATTERN = re.compile(rb"reshuffle-result 1 ([0-9a-f]{32}) ([0-9a-f]{32})")
PNG_KEY = "Software"


@dataclass(frozen=True)
class Stamp:
    recipe: str
    intact: bool


def digest(*parts: bytes | memoryview) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:DIGITS]


def unsealed(recipe: str) -> str:
    """The text to put in a file that is being encoded."""
    return f"reshuffle-result 1 {recipe} {UNKNOWN}"


def seal(data: bytearray, recipe: str) -> None:
    text = unsealed(recipe).encode()
    start = data.index(text)
    end = start + len(text)
    data[end - DIGITS : end] = _seal_of(data, end).encode()
    if data.startswith(b"\x89PNG"):
        data[end : end + 4] = zlib.crc32(data[start - len(f"tEXt{PNG_KEY}\0") : end]).to_bytes(4)


def read_stamp(data: bytes) -> Stamp | None:
    found = PATTERN.search(data)
    return Stamp(found[1].decode(), found[2].decode() == _seal_of(data, found.end())) if found else None


def _seal_of(data: bytes | bytearray, end: int) -> str:
    return digest(memoryview(data)[: end - DIGITS], memoryview(data)[end + 4 :])
