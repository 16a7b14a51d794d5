"""Which files the command paints as moving pictures, and its progress bar for them."""

import os
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from PIL import Image
from tqdm import tqdm

import reshuffle
from reshuffle.data.errors import ImageError, notice
from reshuffle.data.files import FORMATS, is_photo, promises_motion
from reshuffle.data.installs import install_extra
from reshuffle.data.video import kinds
from reshuffle.infer.options.declared import ClipOptions


def names_motion(out: Path) -> bool:
    """Whether a file of this name is expected to move, whatever it is made from."""
    return out.suffix.lower() in (*kinds.CONTAINERS, ".gif", ".webp") or promises_motion(out)


def is_one_clip(arguments: Namespace) -> bool:
    """Whether the contents are the frames of a clip, or a clip that is to become frames."""
    contents, folder = arguments.content, kinds.is_folder(arguments.out)
    if arguments.frames and (arguments.out == "-" or not (folder or names_motion(Path(arguments.out)))):
        raise ImageError(f"--frames cannot write the one picture {arguments.out}; give -o a folder")
    if arguments.out == "-":
        return False
    several = len(contents) > 1 or os.path.isdir(contents[0])  # noqa: PTH112
    if arguments.videos or (len(contents) > 1 and not all(map(is_photo, contents))):
        if arguments.frames:
            raise ImageError(
                "--frames takes one video, one folder or several pictures; give one clip, without --videos"
            )
        return False
    return bool(arguments.frames or (several and (arguments.fps if folder else names_motion(Path(arguments.out)))))


def moves(source: Path, out: Path) -> bool:
    """Whether all of `source` goes to `out`, and not just one frame."""
    suffix = out.suffix.lower()
    if kinds.picture_frames(source) <= 1:
        if kinds.is_video(source):
            return str(out) != "-" and (suffix not in FORMATS or names_motion(out))
        return suffix in kinds.CONTAINERS and source.suffix.lower() not in FORMATS
    if suffix in kinds.ANIMATIONS and not kinds.has_extra():
        notice("first-frame", "to paint every frame of %s, run: %s", source, install_extra("video"))
        return False
    return suffix in kinds.CONTAINERS | kinds.ANIMATIONS


def first_frame(source: Path, options: ClipOptions) -> Image.Image:
    kinds.require_extra()
    from reshuffle.data.video.reader import open_clip

    clip = open_clip(source, options.start, options.duration)
    notice("first-frame", "using the first frame of %s; to paint them all, end -o in .mp4", source)
    return next(clip.frames(clip.size)).picture


def paint(
    stylizer: "reshuffle.Stylizer",
    source: Path | list[Path],
    style: "reshuffle.Style | None",
    out: str | Path,
    options: ClipOptions,
    **more: Any,
) -> None:
    """The bar is shown only on a terminal."""
    bar: tqdm | None = None

    def progress(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            bar = tqdm(total=total, initial=done, unit="frame", smoothing=0.05, disable=None, leave=False)
            if done:
                notice("resumed", "going on with %s from frame %d of %d", out, done, total)
        bar.total = total
        bar.update(done - bar.n)

    try:
        stylizer.video(source, style, out, progress=progress, **asdict(options), **more)
    finally:
        if bar is not None:
            bar.close()
