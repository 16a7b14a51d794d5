"""The stamp in a result's file: that we made it, from what, and whether it has changed since.

It is the text `reshuffle-result 2 SOURCE RECIPE SEAL`. The source is a hash of the photo's or the clip's file, and the
recipe a hash of all that went into the picture. The seal is a hash of the result's file, but for the seal itself and
the four bytes after it, which in a PNG are a checksum of the stamp. Version 1 has no source.
"""

import hashlib
import os
import re
import sys
import zlib
from typing import BinaryIO, NamedTuple

DIGITS = 32
UNKNOWN = "0" * DIGITS
PATTERN = re.compile(rb"reshuffle-result (?:1|2 ([0-9a-f]{32})) ([0-9a-f]{32}) ([0-9a-f]{32})")
PNG_KEY = "Software"
PIECE = 2**22  # bytes


class Origin(NamedTuple):
    source: str | None = None
    recipe: str = UNKNOWN


NO_ORIGIN = Origin()


class Stamp(NamedTuple):
    origin: Origin
    intact: bool


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:DIGITS]


def source_of(file: BinaryIO) -> str:
    """A source is known by its bytes: two memory cards have the same names, and even the same paths."""
    return digest(hash_of(file))


def unsealed(origin: Origin) -> str:
    """The text to put in a file that is being encoded."""
    return f"reshuffle-result 2 {origin.source or UNKNOWN} {origin.recipe} {UNKNOWN}"


def seal(file: BinaryIO, origin: Origin) -> None:
    """Replace the last digits of the `unsealed` text in a file that is open for reading and writing."""
    found = _find(file, re.compile(unsealed(origin).encode()))
    assert found, "the encoder has left out the stamp"
    end = found[1]
    text = unsealed(origin)[:-DIGITS] + _seal_of(file, end)
    file.seek(0)
    checksum = zlib.crc32(f"tEXt{PNG_KEY}\0{text}".encode()).to_bytes(4) if file.read(4) == b"\x89PNG" else b""
    file.seek(end - len(text))
    file.write(text.encode() + checksum)


def read_stamp(file: BinaryIO) -> Stamp | None:
    if not (found := _find(file, PATTERN)):
        return None
    match, end = found
    source, recipe, sealed = (each.decode() for each in match.groups(UNKNOWN.encode()))
    return Stamp(Origin(None if source == UNKNOWN else source, recipe), sealed == _seal_of(file, end))


def hash_of(file: BinaryIO, start: int = 0, end: int = sys.maxsize) -> bytes:
    """In pieces, since a video may not fit in memory."""
    file.seek(start)
    total = hashlib.sha256()
    while piece := file.read(min(PIECE, end - file.tell())):
        total.update(piece)
    return total.digest()


def _find(file: BinaryIO, pattern: re.Pattern[bytes]) -> tuple[re.Match[bytes], int] | None:
    """Return the first match, and where in the file it ends."""
    for start in range(0, file.seek(0, os.SEEK_END), PIECE):
        file.seek(start)
        if found := pattern.search(file.read(PIECE + len(unsealed(NO_ORIGIN)))):
            return found, start + found.end()
    return None


def _seal_of(file: BinaryIO, end: int) -> str:
    return hashlib.sha256(hash_of(file, 0, end - DIGITS) + hash_of(file, end + 4)).hexdigest()[:DIGITS]
