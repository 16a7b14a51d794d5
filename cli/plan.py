"""Which photo goes to which file, settled before any work."""

import hashlib
import logging
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from reshuffle.cli.results import is_ours
from reshuffle.data.errors import ImageError
from reshuffle.data.files import FORMATS, image_files
from reshuffle.data.write import check_writable, output_format

STANDARD = "-"  # input or output
STAND_INS = {"HEIF": ".jpg", "GIF": ".png", None: ".png"}  # for formats that we cannot write, or that hold few colours


@dataclass(frozen=True)
class Task:
    source: Path
    target: Path


def is_batch(contents: Sequence[Path], out: str) -> bool:
    """Whether `out` is a folder to fill, and not the one file to write."""
    if out == STANDARD and (len(contents) > 1 or os.path.isdir(contents[0])):  # noqa: PTH112
        raise ImageError("several photos cannot go to standard output; give -o a folder")
    if out == STANDARD:
        return False
    if out.endswith(("/", os.sep)) or os.path.isdir(out):  # noqa: PTH112 (Path.is_dir raises on too long a name)
        return True
    several = len(contents) > 1 or os.path.isdir(contents[0])  # noqa: PTH112
    if several and Path(out).suffix.lower() in FORMATS:
        raise ImageError(f"several photos cannot go to the one file {out}; give -o a folder")
    return several or not Path(out).suffix  # a glob may match one photo or many, and must do the same with either


def plan_batch(contents: Sequence[Path], out: Path) -> list[Task]:
    """Each result keeps its photo's name, extension and subfolder. Names that would clash get a mark of their path."""
    check_writable(out)
    names: dict[Path, tuple[Path, Path]] = {}
    for content in contents:
        if str(content) == STANDARD:
            raise ImageError("standard input has no name to give its result in a folder; give -o a file, or -")
        if not content.is_dir():
            names.setdefault(content.absolute(), (content, Path(content.name)))
            continue
        results_inside = content.resolve() in out.resolve().parents
        found = [x for x in image_files(content) if not (results_inside and out.resolve() in x.resolve().parents)]
        for source in _without_results(found, content):
            names.setdefault(source.absolute(), (source, source.relative_to(content)))
    if not names:
        raise ImageError(f"found no images in {', '.join(map(str, contents))}; give photos, or a folder with some")

    tasks = [
        Task(source, out / name.with_name(name.name + STAND_INS.get(FORMATS.get(name.suffix.lower()), "")))
        for source, name in names.values()
    ]
    claims = Counter(str(task.target).casefold() for task in tasks)
    return [task if claims[str(task.target).casefold()] == 1 else _marked(task) for task in tasks]


def _without_results(files: list[Path], folder: Path) -> list[Path]:
    """Leave out our own results, unless the folder holds nothing else: then they must be what is meant."""
    photos = [path for path in files if not is_ours(path)] or files
    if len(photos) < len(files):
        logging.getLogger("reshuffle").warning(
            "leaving out %d earlier result(s) in %s", len(files) - len(photos), folder
        )
    return photos


def check_file(target: Path, size: tuple[int, int]) -> None:
    output_format(target, size)
    check_writable(target.parent)
    if len(os.fsencode(target.name)) > 255 or target.is_dir():
        raise ImageError(f"cannot write {target}: it is a folder, or its name is too long; choose another output")


def protect(inputs: Iterable[Path], targets: Iterable[Path]) -> None:
    """Refuse to write over an input, under any of its names."""
    taken = {_identity(path) for path in inputs} - {None}
    for target in targets:
        if _identity(target) in taken:
            raise ImageError(f"writing {target} would overwrite an input; choose another output")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _marked(task: Task) -> Task:
    mark = hashlib.sha256(os.fsencode(task.source.absolute())).hexdigest()[:6]
    return Task(task.source, task.target.with_stem(f"{task.target.stem}-{mark}"))
