"""Writing animated GIF, WebP, PNG and AVIF, through Pillow."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.sizes import Size
from reshuffle.data.video.clip import Clip, Frame
from reshuffle.data.video.stills import GIF_LEAST
from reshuffle.data.write import SRGB_PROFILE, output_format, settings_for, tags_for

MAX_PIXELS = 300_000_000  # in all frames together, since Pillow holds them all to write them
GIF_TICK = 10  # ms
CLEAR = 255  # in a GIF's palette
ALIKE = 7  # of 255; a lossy encoder overlooks less
PALETTE_SAMPLES = 2**18


def check_fits(clip: Clip, size: Size, out: Path) -> None:
    output_format(out, size)
    if clip.count * size[0] * size[1] > MAX_PIXELS:
        frames, limit = f"{clip.count} frames of {size[0]}x{size[1]}", f"{MAX_PIXELS // 10**6} megapixels"
        raise ImageError(
            f"cannot write {out}: {frames} pass {limit}; write .mp4, or lower --size or --duration", code="too-large"
        )


def write_animation(
    frames: Iterable[Frame], file: BinaryIO, kind: str, clip: Clip, stamp_text: str, quality: int | None
) -> None:
    tick = GIF_TICK if kind == "GIF" else 1
    least = GIF_LEAST if kind == "GIF" else int(kind == "AVIF")
    pictures: list[Image.Image] = []
    times: list[int] = []
    too_brief = 0
    for picture, timing in frames:
        time, end = (tick * round(1000 * x / tick) for x in (timing.start, timing.start + timing.duration))
        if not times or time >= times[-1] + least:
            pictures.append(picture)
            times.append(time)
        else:
            too_brief += 1
    if too_brief:
        notice("frames-dropped", "leaving out %d frame(s) too brief for %s", too_brief, kind)
    delays = [max(least, later - time) for time, later in pairwise([*times, end])]
    settings: dict[str, Any] = {**settings_for(kind, quality), "loop": clip.plays, "icc_profile": SRGB_PROFILE}
    if kind == "GIF":  # it counts repeats, not plays
        _to_one_palette(pictures)
        settings = {"optimize": False} | ({} if clip.plays == 1 else {"loop": max(0, clip.plays - 1)})
        settings |= {"transparency": CLEAR, "disposal": 2} if clip.transparent else {"disposal": 1}
    _keep_apart(pictures)
    settings |= tags_for({}, kind, stamp_text) | {"duration": delays if len(delays) > 1 else delays[0]}
    pictures[0].save(file, kind, save_all=True, append_images=pictures[1:], **settings)


def _keep_apart(pictures: list[Image.Image]) -> None:
    """The encoders would merge a frame with a like one before it, so change one of its pixels a little."""
    for pair in pairwise(pictures):
        before, pixels = (np.asarray(each.convert("RGBA"), np.int16) for each in pair)
        if abs(pixels - before).max() > ALIKE:
            continue
        picture, (y, x) = pair[1], divmod(int(pixels[..., 3].argmax()), pair[1].width)
        if palette := picture.getpalette():
            distances = abs(np.reshape(palette, (-1, 3))[:CLEAR] - before[y, x, :3]).sum(1)
            picture.putpixel((x, y), int(np.where(distances, distances, np.inf).argmin()))
        else:
            red, *rest = map(int, before[y, x, : len(picture.mode)])
            picture.putpixel((x, y), (red ^ (ALIKE + 1), *rest))


def _to_one_palette(pictures: list[Image.Image]) -> None:
    """A palette for each frame would flicker, and so would dithering."""
    step = max(1, len(pictures) * pictures[0].width * pictures[0].height // PALETTE_SAMPLES) | 1
    samples = np.concatenate([np.asarray(each.convert("RGBA")).reshape(-1, 4)[::step].copy() for each in pictures])
    shown = samples[samples[:, 3] >= min(128, samples[:, 3].max()), :3]
    palette = Image.fromarray(shown[None]).quantize(CLEAR, kmeans=2)
    colours = (palette.getpalette() or [])[: 3 * CLEAR]
    palette.putpalette(colours)
    for number, picture in enumerate(pictures):
        pictures[number] = indexed = picture.convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE)
        indexed.putpalette(colours + [0] * (768 - len(colours)))
        if picture.mode == "RGBA":
            indexed.paste(CLEAR, mask=picture.getchannel("A").point(lambda alpha: 255 * (alpha < 128)))
