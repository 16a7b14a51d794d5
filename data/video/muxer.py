"""Joining the parts into the result, which appears whole or not at all."""

import heapq
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import av
from av.stream import Stream

from reshuffle.data import stamp
from reshuffle.data.errors import notice
from reshuffle.data.files import take_on_permissions
from reshuffle.data.overwrite import check_replaceable
from reshuffle.data.sizes import Size
from reshuffle.data.video.animation import check_fits, write_animation
from reshuffle.data.video.clip import Clip, check_frame
from reshuffle.data.video.image_sequence import check_folder, write_cels
from reshuffle.data.video.kinds import ANIMATIONS, CONTAINERS, LOSSLESS, is_folder
from reshuffle.data.video.positions import holds_position
from reshuffle.data.video.reader import Video
from reshuffle.data.video.segments import Segments
from reshuffle.data.video.tracks import add_tracks, rehearse

KEPT_TAGS = ("creation_time", "title", "artist", "copyright")
MUXING = {
    **{kind: {"movflags": "+faststart", "movie_timescale": "90000"} for kind in ("mp4", "mov")},
    # The seal would spoil a checksum; and an encoder's lead must not move the frames.
    **{kind: {"write_crc32": "0", "avoid_negative_ts": "disabled"} for kind in ("matroska", "webm")},
}


class Target(NamedTuple):
    out: str  # a file, or a folder for frames
    origin: stamp.Origin
    overwrite: bool


class Muxer:
    """Is made before any painting, and finds out then whatever could stop the result from being written."""

    def __init__(self, clip: Clip, size: Size, target: Target, quality: int | None) -> None:
        out, as_folder = Path(target.out), is_folder(target.out)
        self.clip, self.out, self.target, self.as_folder, self.quality = clip, out, target, as_folder, quality
        self.container = LOSSLESS if as_folder else CONTAINERS.get(out.suffix.lower(), LOSSLESS)
        check_frame(size, str(out), "lower --size")
        self.ways = rehearse(clip, self.container) if isinstance(clip, Video) and self.container is not LOSSLESS else {}
        if as_folder:
            check_folder(clip, out, target.origin, target.overwrite)
        elif self.container is LOSSLESS:
            check_fits(clip, size, out)

    def join(self, parts: Segments) -> None:
        _, origin, overwrite = self.target
        if self.as_folder:
            write_cels(parts.decoded(), self.clip, self.out, origin, overwrite)
            return
        whole, stamp_text = parts.folder / "whole", stamp.unsealed(origin)
        if self.container is LOSSLESS:
            with whole.open("w+b") as file:
                write_animation(
                    parts.decoded(), file, ANIMATIONS[self.out.suffix.lower()], self.clip, stamp_text, self.quality
                )
        else:
            self._mux(parts, whole, stamp_text)
        if parts.flattened:
            notice(
                "flattened",
                "%s has no transparency, so the frames are laid on white; .webm and .mov keep it",
                self.out.suffix,
            )
        with whole.open("r+b") as file:
            stamp.seal(file, origin)
            file.flush()
            os.fsync(file.fileno())
        check_replaceable(self.out, overwrite)  # again, since painting may have taken hours
        take_on_permissions(whole, self.out)
        whole.replace(self.out.resolve())

    def _mux(self, parts: Segments, path: Path, stamp_text: str) -> None:
        clip, kind = self.clip, self.container
        with ExitStack() as files:
            result = files.enter_context(
                av.open(f"file:{path}", "w", kind.format, container_options=MUXING[kind.format])
            )
            first = files.enter_context(parts.opened(0)).streams.video[0]
            stream = result.add_stream_from_template(first, opaque=True, time_base=clip.tick)
            if parts.encoding is kind.transparent:
                stream.metadata["alpha_mode"] = "1"
            packets = [_retimed(parts, stream, clip)]
            if isinstance(clip, Video):
                tags = files.enter_context(clip.opened()).metadata
                kept = {name.lower(): text for name, text in tags.items() if name.lower() in KEPT_TAGS}
                result.metadata.update({name: text for name, text in kept.items() if not holds_position(text)})
                packets += add_tracks(clip, self.ways, result, kind, files)
            result.metadata["comment"] = stamp_text
            for packet in heapq.merge(*packets, key=lambda packet: (packet.dts or 0) * packet.time_base):
                result.mux(packet)


def _retimed(parts: Segments, stream: Stream, clip: Clip) -> Iterator[av.Packet]:
    earliest = -math.inf if parts.container.has_edits else 0  # a GIF's frames may last no time, and a video's must
    for number in range(parts.count):
        with parts.opened(number) as part:
            packets = (packet for packet in part.demux() if packet.size)
            for packet, timing in zip(packets, parts.timings(number), strict=True):
                packet.stream, packet.time_base = stream, clip.tick
                packet.pts = packet.dts = time = int(max(earliest, round(timing.start / clip.tick)))
                packet.duration = max(1, round((timing.start + timing.duration) / clip.tick) - time)
                earliest = time + 1
                yield packet
