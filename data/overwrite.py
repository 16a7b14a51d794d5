"""The one rule for every output: unless told to overwrite, replace only an empty file or our own untouched result."""

from pathlib import Path

from reshuffle.data.errors import ImageError, unwritable
from reshuffle.data.stamp import Stamp, read_stamp


def stamp_of(path: Path) -> Stamp | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return read_stamp(file)


def is_ours(path: Path) -> bool:
    try:
        return stamp_of(path) is not None
    except OSError:  # reported when it is read as a photo
        return False


def without_results(photos: list[Path]) -> list[Path]:
    """Leave out results of ours that lie among photos. If there is nothing else, they must be what is meant."""
    return [each for each in photos if not is_ours(each)] or photos


def check_replaceable(target: Path, overwrite: bool, source: str | None = None) -> None:
    """Refuse to lose what is at `target`. Where we chose that name, a result there must be of the same `source`."""
    try:
        if target.exists() and not target.is_file():
            remedy = "give -o a file's name, or use `-o -` to write a picture to standard output"
            raise ImageError(f"{target} is not a plain file; {remedy}", code="unwritable")
        if overwrite or not target.exists() or not target.stat().st_size:
            return
        stamp = stamp_of(target)
    except OSError as error:
        raise unwritable(target, error) from None
    if stamp is None or not stamp.intact:
        cause = "is not a result of ours, or was changed since"
    elif source is not None and stamp.origin.source != source:
        cause = "is the result of another source" if stamp.origin.source else "is a result that names no source"
    else:
        return
    raise ImageError(f"{target} {cause}; move it, choose another output, or give --overwrite", code="would-overwrite")
