"""A video file's frames, as a player shows them."""

import math
import struct
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from fractions import Fraction
from itertools import chain, dropwhile, islice, pairwise
from pathlib import Path
from typing import TypeVar

import av
from av.container import InputContainer
from av.stream import Disposition, Stream
from av.video.reformatter import Colorspace, Interpolation, VideoReformatter
from PIL import Image, ImageFilter

from reshuffle.data import colour
from reshuffle.data.errors import ImageError, damaged
from reshuffle.data.read import load_image
from reshuffle.data.sizes import Size
from reshuffle.data.video.clip import HELD, Clip, Frame, Timing, check_frame, note_damage, nothing_chosen, within
from reshuffle.data.video.kinds import open_container, picture_frames
from reshuffle.data.video.stills import Animation, ImageSequence

BROADCAST = ("mpegts", "mpeg")  # their clocks start anywhere
ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own drop it
SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
UNSPECIFIED, LEAST_HD = 2, 720
FAR_PRIMARIES, FAR_TRANSFERS = (9, 11, 12), (8, colour.PQ, colour.HLG)  # players show all the rest as sRGB
SLACK = Fraction(1, 4)  # s by which a whole file may fall short of its stated length
LEADS = 0, 1, 20, math.inf  # s before the start at which seeking is tried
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

T = TypeVar("T")


def open_clip(source: Path | Sequence[Path], start: float, duration: float | None, fps: float = 1) -> Clip:
    """`source` is a file that moves, or the files of its frames."""
    span = Fraction(str(start)), None if duration is None else Fraction(str(duration))
    if isinstance(source, Path):
        return (Animation if picture_frames(source) else Video)(source, *span)
    ntsc = Fraction(round(fps) * 1000, 1001)  # 23.976 and 29.97 stand for these
    return ImageSequence(
        source,
        ntsc if round(fps) - fps > 0 and abs(fps - ntsc) < 0.005 else Fraction(fps).limit_denominator(1000),
        *span,
    )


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
        self.path, self._damaged = path, False
        with self.opened() as container:
            stream = _main_stream(container, path)
            check_frame((stream.codec_context.width, stream.codec_context.height), str(path))
            self.index, self._base = stream.index, Fraction(stream.time_base or Fraction(1, 1000))
            self.tick = Fraction(1, self._base.denominator)
            self.rate = Fraction(stream.average_rate or stream.guessed_rate or 25).limit_denominator(1001)
            origin = Fraction(container.start_time or 0, av.time_base)
            self.begin = origin + start if start else -math.inf
            self.end = math.inf if duration is None else origin + start + duration
            self._seeks = bool(start) and container.format.name.startswith(("mov", "matroska"))  # others are not exact
            self.is_part, rebased = bool(start or duration), start or container.format.name in BROADCAST
            pixel_shape = stream.sample_aspect_ratio or 1
            times, self._length = self._survey(container)
        numbers = [n for n, _ in self._chosen((n, time, self._length - time) for n, time in enumerate(times))]
        self.first, self.count = min(numbers, default=0), len(numbers)
        if (found := next(self._chosen(self._decoded()), None)) is None:
            raise nothing_chosen(path, self._length) if self.is_part else damaged(path, "no frame decodes")
        first, (time, _) = found
        self.shift = time if rebased or time < -1 / self.rate else Fraction(0)
        self.transparent = first.format.has_palette or any(each.is_alpha for each in first.format.components)
        self._turn = _turn_of(first)
        self.size = self._turned((max(1, round(first.width * pixel_shape)), first.height))
        check_frame(self.size, str(path))

    def opened(self) -> InputContainer:
        try:
            self.path.stat()
            if not self.path.is_file():
                raise ImageError(f"{self.path} is not a plain file; save the video to one", code="unreadable")
            return open_container(self.path)
        except OSError as error:
            raise ImageError(
                f"cannot read {self.path}: {error.strerror}; give the path of a video file", code="unreadable"
            ) from None
        except av.FFmpegError:
            kinds = "MP4, MOV, MKV, WebM, AVI or MPEG"
            raise ImageError(
                f"{self.path} is not a video, or is damaged or cut short; give a whole {kinds}", code="unknown-format"
            ) from None

    def packets(self, container: InputContainer, *streams: Stream) -> Iterator[av.Packet]:
        """Yield those that can be read. Only errors in reading pass through here, never those of the caller."""
        try:
            yield from (packet for packet in container.demux(*streams) if packet.size)
        except av.FFmpegError as error:
            if isinstance(error, OSError | MemoryError):
                raise ImageError(
                    f"cannot read {self.path}: {error.strerror}; mend that, and run this again", code="unreadable"
                ) from None
            self._note_damage()

    def frames(self, size: Size, skip: int = 0) -> Iterator[Frame]:
        scaler = VideoReformatter()
        for frame, (time, duration) in islice(self._chosen(self._decoded()), skip, None):
            yield Frame(self._picture(frame, scaler, size), Timing(time - self.shift, duration))

    def _note_damage(self) -> None:
        if not self._damaged:
            note_damage(self.path)
        self._damaged = True

    def _survey(self, container: InputContainer) -> tuple[list[Fraction], Fraction]:
        """Return the frames' times and the file's length without decoding, and tell of damage before any work."""
        times, length, size = [], Fraction(0), self.path.stat().st_size
        cut = any(each.pos + each.size > size for stream in container.streams for each in stream.index_entries)
        for packet in self.packets(container):
            time = (packet.dts or 0 if packet.pts is None else packet.pts) * packet.time_base
            length = max(length, time + ((packet.duration or 0) * packet.time_base or 1 / self.rate))
            if packet.stream.index == self.index and not packet.is_discard:
                times.append(time)
                cut |= packet.is_corrupt
        cut |= "matroska" in container.format.name and length + SLACK < Fraction(container.duration or 0, av.time_base)
        if cut and times:
            self._note_damage()
        return sorted(times), length

    def _chosen(self, frames: Iterable[tuple[T, Fraction, Fraction]]) -> Iterator[tuple[T, Timing]]:
        """From frames with their times and stated durations. Each stays until the next, or until the sound ends."""

        def shown() -> Iterator[tuple[T, Fraction, Fraction]]:
            gap = 1 / self.rate
            for now, following in pairwise(chain(frames, [None])):
                assert now is not None
                frame, time, stated = now
                gap = following[1] - time if following else stated or gap
                stays = not following and self.is_part and self._length - time > gap + HELD
                yield frame, time, self._length if stays else time + gap

        return within(shown(), self.begin, self.end)

    def _decoded(self) -> Iterator[tuple[av.VideoFrame, Fraction, Fraction]]:
        """Yield frames from the start or before it. In an open group of pictures, seeking lands too late."""
        for lead in LEADS if self._seeks else LEADS[-1:]:
            with closing(self._decoded_from(self.begin - lead)) as frames:
                first = next(frames, None)
                if first and (lead == math.inf or (first[0].key_frame and first[1] <= self.begin)):
                    yield from chain([first], frames)
                    return

    def _decoded_from(self, time: Fraction | float) -> Generator[tuple[av.VideoFrame, Fraction, Fraction], None, None]:
        with self.opened() as container:
            stream, clock = container.streams[self.index], Clock(self._base, self.rate)
            assert isinstance(stream, av.VideoStream)
            decoder = _decoder(stream)
            if time > 0:
                with suppress(av.FFmpegError):  # a file that was cut short may have lost its index
                    container.seek(int(time / self._base), stream=stream)
            packets = dropwhile(lambda packet: not packet.is_keyframe, self.packets(container, stream))
            for packet in chain(packets, [None]):
                for frame in self._frames_in(packet, decoder):
                    check_frame((frame.width, frame.height), str(self.path))
                    unordered = container.format.name == "avi" and decoder.has_b_frames  # it stores no order of showing
                    yield frame, clock.time_of(None if unordered else frame.pts), frame.duration * self._base

    def _frames_in(self, packet: av.Packet | None, decoder: av.VideoCodecContext) -> list[av.VideoFrame]:
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            self._note_damage()
            return []
        if any(frame.is_corrupt for frame in frames):
            self._note_damage()
        return frames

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
        raise ImageError(f"{path} has no moving picture in it; give a video", code="unknown-format")
    stream = max(streams, key=lambda each: bool(each.disposition & Disposition.default))
    if stream.codec_context is None:
        raise ImageError(f"{path} is in a codec that cannot be decoded; export it as H.264", code="unsupported")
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
