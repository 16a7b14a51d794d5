"""`manifest.jsonl`: for each result in a folder, a line that names its photo and its style."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from reshuffle.data.errors import ImageError
from reshuffle.data.overwrite import check_replaceable
from reshuffle.data.write import saving

NAME, FORMAT, VERSION = "manifest.jsonl", "reshuffle-manifest", 1


def check(out: Path, overwrite: bool) -> None:
    """Refuse to replace what is not wholly a manifest of ours."""
    check_replaceable(out / NAME, overwrite=True)
    if not overwrite and None in _results(out):
        raise ImageError(
            f"{out / NAME} is no manifest of this release; move it, or give --overwrite", code="would-overwrite"
        )


def forget(out: Path, results: Iterable[str]) -> None:
    """Drop the lines on `results` before they are painted again, so that no line is ever untrue. One rank does it."""
    if os.environ.get("RANK", "0") != "0" or not (out / NAME).is_file() or None in _results(out):
        return
    repainted = set(results)
    if all(each in repainted for each in _results(out)):
        (out / NAME).unlink()
        return
    with saving(out / NAME) as file:
        file.writelines(text for text in _lines(out) if _result(text) not in repainted)


def write(out: Path, rows: Iterable[tuple[str, str, str]]) -> None:
    """Write the `rows` of result, photo and style; and keep earlier runs' lines on other results that are there."""
    written = set()
    with saving(out / NAME) as file:
        for result, photo, style in rows:
            written.add(result)
            line = {"result": result, "photo": photo, "style": style, "format": FORMAT, "version": VERSION}
            file.write(json.dumps(line).encode() + b"\n")
        for text in _lines(out):
            if (earlier := _result(text)) and earlier not in written and (out / earlier).exists():
                file.write(text.rstrip() + b"\n")


def _results(out: Path) -> Iterator[str | None]:
    try:
        yield from map(_result, _lines(out))
    except OSError as error:
        raise ImageError(f"cannot read {out / NAME}: {error.strerror}; move it", code="unreadable") from None


def _lines(out: Path) -> Iterator[bytes]:
    if (out / NAME).exists():
        with (out / NAME).open("rb") as file:
            yield from filter(bytes.strip, file)


def _result(text: bytes) -> str | None:
    try:
        line = json.loads(text)
        return str(line["result"]) if (line["format"], line["version"]) == (FORMAT, VERSION) else None
    except (ValueError, LookupError, TypeError):
        return None
