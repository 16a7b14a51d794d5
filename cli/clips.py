"""Which files the command paints as moving pictures, and its progress bar for them."""

import logging
from dataclasses import asdict
from pathlib import Path

from PIL import Image
from tqdm import tqdm

import reshuffle
from reshuffle.data.files import FORMATS
from reshuffle.data.installs import install_extra
from reshuffle.data.video import kinds
from reshuffle.infer.options.declared import ClipOptions

log = logging.getLogger("reshuffle")


def moves(source: Path, out: Path) -> bool:
    """Whether all of `source` goes to `out`, and not just one frame."""
    suffix = out.suffix.lower()
    if kinds.picture_frames(source) <= 1:
        if kinds.is_video(source):
            return str(out) != "-" and (suffix not in FORMATS or suffix in (".gif", ".webp", ".apng"))
        return suffix in kinds.CONTAINERS and source.suffix.lower() not in FORMATS
    if suffix in kinds.ANIMATIONS and not kinds.has_extra():
        log.warning("to paint every frame of %s, run: %s", source, install_extra("video"))
        return False
    return suffix in kinds.CONTAINERS | kinds.ANIMATIONS


def first_frame(source: Path, options: ClipOptions) -> Image.Image:
    kinds.require_extra()
    from reshuffle.data.video.reader import open_clip

    clip = open_clip(source, options.start, options.duration)
    log.warning("using the first frame of %s; to paint them all, end -o in .mp4", source)
    return next(clip.frames(clip.size)).picture


def paint(
    stylizer: "reshuffle.Stylizer", source: Path, style: "reshuffle.Style", out: Path, options: ClipOptions
) -> None:
    """The bar is shown only on a terminal."""
    bar: tqdm | None = None

    def progress(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            bar = tqdm(total=total, initial=done, unit="frame", smoothing=0.05, disable=None, leave=False)
            if done:
                log.warning("going on with %s from frame %d of %d", out, done, total)
        bar.total = total
        bar.update(done - bar.n)

    try:
        stylizer.video(source, style, out, progress=progress, **asdict(options))
    finally:
        if bar is not None:
            bar.close()
