"""Which photo goes to which file, settled before any work."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.files import FORMATS, is_photo, promises_motion, suffix_of, visible_files
from reshuffle.data.foreign import note_unreadable
from reshuffle.data.overwrite import without_results
from reshuffle.data.video import kinds
from reshuffle.data.write import LONGEST_NAME, check_writable

STANDARD = "-"  # input or output
STAND_INS = {"HEIF": ".jpg", "GIF": ".png", "TGA": ".png", None: ".png"}  # for formats that we do not write, and GIF


class Draw(NamedTuple):
    """One copy of one photo in a dataset. Its style is drawn by these two alone."""

    photo: str  # relative to its folder, with / on every system
    copy: int  # from 0


@dataclass(frozen=True)
class Task:
    source: Path
    target: Path
    moves: bool = False
    draw: Draw | None = None  # in a dataset


def is_batch(contents: Sequence[Path], out: str) -> bool:
    """Whether `out` is a folder to fill, and not the one file to write."""
    if out == STANDARD and (len(contents) > 1 or os.path.isdir(contents[0])):  # noqa: PTH112
        raise ImageError("several photos cannot go to standard output; give -o a folder")
    if out == STANDARD:
        return False
    if out.endswith(("/", os.sep)) or os.path.isdir(out):  # noqa: PTH112 (Path.is_dir raises on too long a name)
        return True
    several = len(contents) > 1 or os.path.isdir(contents[0])  # noqa: PTH112
    a_video = Path(out).suffix.lower() in kinds.SUFFIXES
    if several and (Path(out).suffix.lower() in FORMATS or a_video):
        raise ImageError(f"several photos cannot go to the one file {out}; give -o a folder")
    return several or not Path(out).suffix  # a glob may match one photo or many, and must do the same with either


def plan_batch(contents: Sequence[Path], out: Path, videos: bool, suffix: str | None = None) -> list[Task]:
    """Each result keeps its photo's name and subfolder, and its extension unless a `suffix` is given.

    Names that would clash get a mark of their path.
    """
    check_writable(out)
    names: dict[Path, tuple[Path, Path]] = {}
    for content in contents:
        if str(content) == STANDARD:
            raise ImageError("standard input has no name to give its result in a folder; give -o a file, or -")
        if not content.is_dir():
            names.setdefault(content.absolute(), (content, Path(content.name)))
            continue
        results_inside = content.resolve() in out.resolve().parents
        found = [x for x in visible_files(content) if not (results_inside and out.resolve() in x.resolve().parents)]
        for source in _without_results(_wanted(found, content, videos), content):
            names.setdefault(source.absolute(), (source, source.relative_to(content)))
    if not names:
        raise no_photos(contents)

    tasks = [_task(source, out / name, videos) for source, name in names.values()]
    if suffix:
        tasks = [Task(source, (out / name).with_suffix(suffix)) for source, name in names.values()]
    claims = Counter(str(task.target).casefold() for task in tasks)
    tasks = [task if claims[str(task.target).casefold()] == 1 else _marked(task) for task in tasks]
    return [replace(task, target=task.target.with_name(shortened(task.target.name))) for task in tasks]


def stand_in(name: str) -> str:
    """The suffix that a photo's result needs after the photo's own."""
    return STAND_INS.get(FORMATS[suffix_of(name)] if is_photo(name) else None, "")


def mark_of(photo: str | Path) -> str:
    """What tells apart two results that would have one name."""
    return "-" + hashlib.sha256(os.fsencode(photo)).hexdigest()[:6]


def shortened(name: str) -> str:
    """Return a result's name, with its folders, cut to what file systems take; a mark then keeps it apart."""
    folder, slash, own = name.rpartition("/")
    if len(os.fsencode(own)) <= LONGEST_NAME:
        return name
    stem, suffix = os.path.splitext(own)  # noqa: PTH122
    while len(os.fsencode(stem + mark_of(own) + suffix)) > LONGEST_NAME:
        stem = stem[:-1]
    return folder + slash + stem + mark_of(own) + suffix


def no_photos(contents: Sequence[Path]) -> ImageError:
    places = ", ".join(map(str, contents))
    return ImageError(f"found no images in {places}; give photos, or a folder with some", code="nothing-found")


def _wanted(files: list[Path], folder: Path, videos: bool) -> list[Path]:
    note_unreadable(files, folder)
    clips = {path for path in files if kinds.is_video(path) or promises_motion(path)}
    if clips and not videos:
        notice("left-out", "leaving out %d video(s) in %s; --videos paints them", len(clips), folder)
    return [path for path in files if is_photo(path) or (videos and path in clips)]


def _task(source: Path, target: Path, videos: bool) -> Task:
    suffix = target.suffix.lower()
    moves = kinds.is_video(source) or (videos and kinds.picture_frames(source) > 1)
    added = ("" if suffix in kinds.CONTAINERS | kinds.ANIMATIONS else ".mp4") if moves else stand_in(target.name)
    return Task(source, target.with_name(target.name + added), moves)


def _without_results(files: list[Path], folder: Path) -> list[Path]:
    """Leave out our own results, unless the folder holds nothing else: then they must be what is meant."""
    photos = without_results(files)
    if len(photos) < len(files):
        notice("left-out", "leaving out %d earlier result(s) in %s", len(files) - len(photos), folder)
    return photos


def _marked(task: Task) -> Task:
    return replace(task, target=task.target.with_stem(task.target.stem + mark_of(task.source.absolute())))
