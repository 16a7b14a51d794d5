"""A result in the making: short encoded parts in a hidden folder beside it, from which a stopped job goes on.

`progress.json` names the format, the recipe, the release, and how many parts and frames are done. Part N is `N.part`,
with its frames' times in `N.json`; `N.png` holds the strokes of its last frame. Each subfolder holds the same for
another recipe.
"""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter
from filelock import FileLock, Timeout
from PIL import Image

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.files import atomic_write
from reshuffle.data.sizes import Size
from reshuffle.data.stamp import digest
from reshuffle.data.video.clip import Clip, Frame, Timing
from reshuffle.data.video.kinds import H264, Container
from reshuffle.data.video.quality import settings_for
from reshuffle.data.write import on_white

FORMAT = {"format": "reshuffle-progress", "version": 1}
UNNAMED_RELEASE = "0.2.0"  # wrote none
PROGRESS = "progress.json"
LENGTH = 32  # frames in a part
BT709, SRGB_TRANSFER = 1, 13
SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INP

PaintedFrame = tuple[Frame, Callable[[], Image.Image]]  # with what fetches its strokes


class Segments:
    def __init__(self, folder: Path, container: Container, clip: Clip, recipe: str, quality: int | None = None) -> None:
        self.folder, self.container, self.rate, self.identity = folder, container, clip.rate, {**FORMAT, "of": recipe}
        self.encoding, self.quality = (clip.transparent and container.transparent) or container.opaque, quality
        self.count = self.frames = 0
        self.strokes: Image.Image | None = None
        self.flattened = False
        with suppress(OSError, ValueError, LookupError, TypeError):  # whatever does not fit is painted again
            self._take_up()
        if not self.count:
            (folder / PROGRESS).unlink(missing_ok=True)

    def _take_up(self) -> None:
        if (saved := _progress_in(self.folder))["identity"] != self.identity:
            return
        files = (self.path(number, end) for number in range(saved["parts"]) for end in ("part", "json"))
        if all(map(Path.is_file, files)):
            with Image.open(self.path(saved["parts"] - 1, "png"), formats=["PNG"]) as strokes:
                self.strokes, self.count, self.frames = strokes.convert("RGB"), saved["parts"], saved["frames"]

    def clear(self) -> None:
        """Delete this recipe's work. Its record goes first, so that it never names a part that is gone."""
        for path in self.folder / PROGRESS, self.folder / "whole", *self.folder.glob("[0-9]*.*"):
            path.unlink(missing_ok=True)

    def path(self, number: int, suffix: str = "part") -> Path:
        return self.folder / f"{number}.{suffix}"

    def add_all(self, painted: Iterator[PaintedFrame]) -> None:
        while self._add(painted):
            pass

    def _add(self, painted: Iterator[PaintedFrame]) -> bool:
        """Encode one more part, each frame while the next is painted. Return False if no frames were left."""
        timings, scaler, pending = [], VideoReformatter(), list[Future[None]]()

        def encode(number: int, picture: Image.Image) -> None:
            image = self._converted(picture, scaler)
            stream = part.streams.video[0] if number else self._add_stream(part, (image.width, image.height))
            image.pts = number
            part.mux(stream.encode(image))

        with (
            av.open(f"file:{self.path(self.count)}", "w", self.container.format) as part,
            ThreadPoolExecutor(1) as thread,
        ):
            for number, (frame, strokes) in zip(range(LENGTH), painted, strict=False):  # noqa: B007
                if pending:
                    pending.pop().result()
                pending.append(thread.submit(encode, number, frame.picture))
                timings.append(list(map(str, frame.timing)))
            if not timings:
                return False
            pending.pop().result()
            part.mux(part.streams.video[0].encode(None))
        self._commit(timings, strokes())
        return True

    def timings(self, number: int) -> list[Timing]:
        return [Timing(*map(Fraction, each)) for each in json.loads(self.path(number, "json").read_text())]

    def opened(self, number: int) -> av.container.InputContainer:
        return av.open(f"file:{self.path(number)}", "r", self.container.format)

    def decoded(self) -> Iterator[Frame]:
        for number in range(self.count):
            with self.opened(number) as part:
                for frame, timing in zip(part.decode(video=0), self.timings(number), strict=True):
                    yield Frame(Image.fromarray(frame.to_ndarray()).copy(), timing)

    def _add_stream(self, part: av.container.OutputContainer, size: Size) -> av.VideoStream:
        settings = settings_for(self.encoding.codec, self.quality, size, self.rate)
        stream = part.add_stream(self.encoding.codec, self.rate, settings)
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        (encoder.width, encoder.height), encoder.pix_fmt = size, self.encoding.pixels
        if self.encoding.pixels.startswith("yuv"):
            encoder.colorspace, encoder.color_primaries, encoder.color_trc = BT709, BT709, SRGB_TRANSFER
            encoder.color_range = ColorRange.MPEG
        return stream

    def _converted(self, picture: Image.Image, scaler: VideoReformatter) -> av.VideoFrame:
        if self.encoding is self.container.transparent:
            picture = picture.convert("RGBA")
        elif picture.mode == "RGBA":
            picture, self.flattened = on_white(picture), True
        pixels = np.asarray(picture)
        if self.encoding is H264:  # it has no odd sizes
            pixels = np.pad(pixels, [(0, picture.height % 2), (0, picture.width % 2), (0, 0)], "edge")
        frame = av.VideoFrame.from_ndarray(pixels, "rgba" if picture.mode == "RGBA" else "rgb24")
        if not self.encoding.pixels.startswith("yuv"):
            return frame
        frame = scaler.reformat(
            frame,
            format=self.encoding.pixels,
            dst_colorspace=Colorspace.ITU709,
            dst_color_range=ColorRange.MPEG,
            interpolation=SCALING,
        )
        frame.color_primaries, frame.color_trc = BT709, SRGB_TRANSFER
        return frame

    def _commit(self, timings: list[list[str]], strokes: Image.Image) -> None:
        with self.path(self.count).open("r+b") as file:
            os.fsync(file.fileno())
        with atomic_write(self.path(self.count, "json")) as file:
            file.write(json.dumps(timings).encode())
        with atomic_write(self.path(self.count, "png")) as file:
            strokes.save(file, "PNG", compress_level=1)
        done = {"identity": self.identity, "parts": self.count + 1, "frames": self.frames + len(timings)}
        with atomic_write(self.folder / PROGRESS) as file:
            file.write(json.dumps({**done, "release": version("reshuffle")}).encode())
        self.path(self.count - 1, "png").unlink(missing_ok=True)
        self.count, self.frames = self.count + 1, self.frames + len(timings)


def _progress_in(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return dict(json.loads((folder / PROGRESS).read_text()))
    return {}


def _place_for(recipe: str, folder: Path) -> Path:
    """Return where this recipe's work is, or a place that holds no other's."""
    stopped = {place: saved for place in (folder, *sorted(folder.iterdir())) if (saved := _progress_in(place))}
    for place, saved in stopped.items():
        if saved.get("identity") == {**FORMAT, "of": recipe}:
            return place
    for saved in list(stopped.values())[:1]:
        if (release := saved.get("release", UNNAMED_RELEASE)) != version("reshuffle"):
            cause = f"by reshuffle {release}, whose strokes differ from this version's"
        else:
            cause = "with other options or files, and that command can still go on from them"
        text = "starting again: %s frames were painted %s; they stay in %s until you delete it"
        notice("restarted", text, saved.get("frames"), cause, folder)
    return folder / f"recipe-{recipe}" if folder in stopped else folder


def hidden_beside(out: Path, ending: str) -> Path:
    """Return the place of a folder that holds work for this result."""
    out = out.resolve()  # a folder may be given as . or .., and a link may lead to another disk
    return out.with_name(f".{digest(os.fsencode(out.name))[:16]}.{ending}")


@contextmanager
def segments_for(out: Path, container: Container, clip: Clip, recipe: str, quality: int | None) -> Iterator[Segments]:
    """A job that ends well deletes its own work. The folder stays for as long as it holds any."""
    folder = hidden_beside(out, "reshuffle")
    folder.mkdir(0o700, parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / "lock").acquire(timeout=0)
    except Timeout:
        cause = f"another job is painting {out.resolve()}"
        raise ImageError(f"{cause}; wait for it, or choose another output", code="busy") from None
    place = folder
    try:
        with lock:
            (place := _place_for(recipe, folder)).mkdir(exist_ok=True)
            yield (parts := Segments(place, container, clip, recipe, quality))
            parts.clear()
    finally:
        for each in place, folder:
            if not any(each.rglob(PROGRESS)):
                shutil.rmtree(each, ignore_errors=True)
