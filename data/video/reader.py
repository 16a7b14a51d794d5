"""A video file's frames, as a player shows them."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import chain, dropwhile, islice, pairwise
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.reformatter import Colorspace, Interpolation, VideoReformatter
from PIL import Image, ImageFilter

from reshuffle.data import colour
from reshuffle.data.errors import ImageError, damaged
from reshuffle.data.read import load_image
from reshuffle.data.sizes import Size
from reshuffle.data.video.animation import Animation
from reshuffle.data.video.clip import Clip, Frame, Timing, check_frame, nothing_chosen
from reshuffle.data.video.kinds import picture_frames

# Containers that hold their own data. Playlists and the like, which name other files and URLs, are not among them.
OPENING = {"format_whitelist": "mov,matroska,avi,mpegts,mpeg,ogg,asf,flv", "protocol_whitelist": "file"}
# Tags that are not UTF-8 stop PyAV 18 unless it is told otherwise. Later ones escape the bytes, and lack the argument.
LENIENT: dict[str, Any] = {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
BROADCAST = ("mpegts", "mpeg")  # their clocks start anywhere
ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own drop it
SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
UNSPECIFIED, LEAST_HD = 2, 720
FAR_PRIMARIES, FAR_TRANSFERS = (9, 11, 12), (8, colour.PQ, colour.HLG)  # players show all the rest as sRGB
SLACK = Fraction(1, 4)  # s by which a whole file may fall short of its stated length
BLEND_FIELDS = ImageFilter.Kernel((3, 3), [0, 1, 0, 0, 2, 0, 0, 1, 0])
TURNS: dict[tuple[int, ...], Image.Transpose] = {  # by the signs in a display matrix
    (-1, 0, 0, 1): Image.Transpose.FLIP_LEFT_RIGHT,
    (1, 0, 0, -1): Image.Transpose.FLIP_TOP_BOTTOM,
    (-1, 0, 0, -1): Image.Transpose.ROTATE_180,
    (0, 1, -1, 0): Image.Transpose.ROTATE_270,
    (0, -1, 1, 0): Image.Transpose.ROTATE_90,
    (0, 1, 1, 0): Image.Transpose.TRANSPOSE,
    (0, -1, -1, 0): Image.Transpose.TRANSVERSE,
}


def open_clip(path: Path, start: float, duration: float | None) -> Clip:
    kind = Animation if picture_frames(path) else Video
    return kind(path, Fraction(str(start)), None if duration is None else Fraction(str(duration)))


class Clock:
    """Makes frames' times rise, where a file's are missing or out of order."""

    def __init__(self, base: Fraction, rate: Fraction) -> None:
        self.base, self.period = base, math.ceil(1 / rate / base)
        self.last: int | None = None
        self.mended = False

    def time_of(self, ticks: int | None) -> Fraction:
        if self.last is None:
            self.last = ticks or 0
        elif ticks is not None and ticks > self.last:
            self.last, self.mended = ticks, False
        else:
            slip = ticks is not None and not self.mended and ticks > self.last - self.period
            self.last, self.mended = self.last + (1 if slip else self.period), True
        return self.last * self.base


class Video:
    """A `Clip`. It runs from `begin` to `end` on the file's clock; the result's clock is `shift` less."""

    plays = 0

    def __init__(self, path: Path, start: Fraction, duration: Fraction | None) -> None:
        self.path = path
        with self.opened() as container:
            stream = _main_stream(container, path)
            check_frame((stream.codec_context.width, stream.codec_context.height), str(path))
            self.index, self._base = stream.index, Fraction(stream.time_base or Fraction(1, 1000))
            self.tick = Fraction(1, self._base.denominator)
            self.rate = Fraction(stream.average_rate or stream.guessed_rate or 25).limit_denominator(1001)
            origin = Fraction(container.start_time or 0, av.time_base)
            self.begin = origin + start if start else -math.inf
            self.end = math.inf if duration is None else origin + start + duration
            self.count, length = self._survey(container)
            pixel_shape, rebased = stream.sample_aspect_ratio or 1, start or container.format.name in BROADCAST
        first, time = next(self._decoded(), (None, Fraction(0)))
        if first is None:
            raise nothing_chosen(path, length) if start or duration else damaged(path, "no frame decodes")
        self.shift = time if rebased or time < -1 / self.rate else Fraction(0)
        self.transparent = first.format.has_palette or any(each.is_alpha for each in first.format.components)
        self._turn = _turn_of(first)
        self.size = self._turned((max(1, round(first.width * pixel_shape)), first.height))
        check_frame(self.size, str(path))

    @contextmanager
    def opened(self) -> Iterator[InputContainer]:
        try:
            self.path.stat()
            if not self.path.is_file():
                raise ImageError(f"{self.path} is not a plain file; save the video to one")
            container = av.open(f"file:{self.path}", container_options=OPENING, **LENIENT)
        except OSError as error:
            raise ImageError(f"cannot read {self.path}: {error.strerror}; give the path of a video file") from None
        except av.FFmpegError:
            kinds = "MP4, MOV, MKV, WebM, AVI or MPEG"
            raise ImageError(f"{self.path} is not a video, or is damaged or cut short; give a whole {kinds}") from None
        with container:
            try:
                yield container
            except av.FFmpegError as error:
                if isinstance(error, OSError | MemoryError):
                    raise
                raise damaged(self.path, error.strerror) from None

    def frames(self, size: Size, skip: int = 0) -> Iterator[Frame]:
        scaler, gap = VideoReformatter(), 1 / self.rate
        for (frame, time), (_, then) in islice(pairwise(chain(self._decoded(), [(None, None)])), skip, None):
            assert frame is not None and time is not None
            gap = (frame.duration * self._base or gap) if then is None else then - time
            yield Frame(self._picture(frame, scaler, size), Timing(time - self.shift, gap))

    def _survey(self, container: InputContainer) -> tuple[int, Fraction]:
        """Count the chosen frames without decoding, and find a file that is cut short before any work is done."""
        count, length, size = 0, Fraction(0), self.path.stat().st_size
        if any(each.pos + each.size > size for stream in container.streams for each in stream.index_entries):
            raise damaged(self.path, "its index points past its end")
        for packet in container.demux():
            if packet.is_corrupt and packet.stream.index == self.index:
                raise damaged(self.path, "a frame is not whole")
            if packet.size:
                time = (packet.dts or 0 if packet.pts is None else packet.pts) * packet.time_base
                length = max(length, time + ((packet.duration or 0) * packet.time_base or 1 / self.rate))
                count += packet.stream.index == self.index and not packet.is_discard and self.begin <= time < self.end
        if "matroska" in container.format.name and length + SLACK < Fraction(container.duration or 0, av.time_base):
            raise damaged(self.path, f"it ends after {float(length):.2f} s")
        return count, length

    def _decoded(self) -> Iterator[tuple[av.VideoFrame, Fraction]]:
        """Yield the chosen frames, with their times."""
        with self.opened() as container:
            stream, clock = container.streams[self.index], Clock(self._base, self.rate)
            assert isinstance(stream, av.VideoStream)
            decoder = _decoder(stream)
            if self.begin > 0 and container.format.name.startswith(("mov", "matroska")):  # only these seek exactly
                container.seek(int(self.begin / self._base), stream=stream)
            packets = dropwhile(lambda packet: packet.size and not packet.is_keyframe, container.demux(stream))
            for frame in chain.from_iterable(map(decoder.decode, packets)):
                # AVI does not store the order in which frames are shown.
                time = clock.time_of(None if container.format.name == "avi" and decoder.has_b_frames else frame.pts)
                if time >= self.end:
                    return
                if frame.is_corrupt:
                    raise damaged(self.path, f"at {float(time):.2f} s")
                check_frame((frame.width, frame.height), str(self.path))
                if time >= self.begin:
                    yield frame, time

    def _picture(self, frame: av.VideoFrame, scaler: VideoReformatter, size: Size) -> Image.Image:
        far = frame.color_primaries in FAR_PRIMARIES or frame.color_trc in FAR_TRANSFERS
        space = colour.coded((frame.color_primaries, frame.color_trc, True)) if far else None
        untagged_hd = frame.colorspace == UNSPECIFIED and min(frame.width, frame.height) >= LEAST_HD
        pixels = scaler.reformat(
            frame,
            *self._turned(size),
            ("rgba64le" if self.transparent else "rgb48le") if space else ("rgba" if self.transparent else "rgb24"),
            src_colorspace=Colorspace.ITU709 if untagged_hd else None,
            src_color_range=frame.color_range,
            interpolation=SCALING,
        ).to_ndarray()
        picture = Image.fromarray(colour.converted(pixels, space) if space else pixels)
        if frame.interlaced_frame:
            picture = picture.filter(BLEND_FIELDS)
        return load_image(picture if self._turn is None else picture.transpose(self._turn))

    def _turned(self, size: Size) -> Size:
        sideways = any(turn is self._turn and not signs[0] for signs, turn in TURNS.items())
        return (size[1], size[0]) if sideways else size


def _main_stream(container: InputContainer, path: Path) -> av.VideoStream:
    streams = [each for each in container.streams.video if not each.disposition & Disposition.attached_pic]
    if not streams:
        raise ImageError(f"{path} has no moving picture in it; give a video")
    stream = max(streams, key=lambda each: bool(each.disposition & Disposition.default))
    if stream.codec_context is None:
        raise ImageError(f"{path} is in a codec that cannot be decoded; export it as H.264")
    return stream


def _decoder(stream: av.VideoStream) -> av.VideoCodecContext:
    decoder, tags = stream.codec_context, {name.lower(): value for name, value in stream.metadata.items()}
    if tags.get("alpha_mode") == "1" and decoder.name in ALPHA_DECODERS:
        other = av.CodecContext.create(ALPHA_DECODERS[decoder.name], "r")
        assert isinstance(other, av.VideoCodecContext)
        return other
    return decoder


def _turn_of(frame: av.VideoFrame) -> Image.Transpose | None:
    """`frame.rotation` would miss a mirror."""
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return None
    a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))
    entries = (a, 0, 0, d) if abs(a) >= abs(b) else (0, b, c, 0)
    return TURNS.get(tuple((x > 0) - (x < 0) for x in entries))
