"""Joining the parts into the result, which appears whole or not at all."""

import heapq
import logging
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import av
from av.stream import Stream

from reshuffle.data import stamp
from reshuffle.data.video.animation import write_animation
from reshuffle.data.video.clip import Clip
from reshuffle.data.video.kinds import ANIMATIONS, LOSSLESS
from reshuffle.data.video.parts import Parts
from reshuffle.data.video.reader import Video
from reshuffle.data.video.tracks import add_tracks

KEPT_TAGS = ("creation_time", "title", "artist", "copyright")
MUXING = {
    **{kind: {"movflags": "+faststart", "movie_timescale": "90000"} for kind in ("mp4", "mov")},
    # The seal would spoil a checksum; and an encoder's lead must not move the frames.
    **{kind: {"write_crc32": "0", "avoid_negative_ts": "disabled"} for kind in ("matroska", "webm")},
}

log = logging.getLogger("reshuffle")


def join(parts: Parts, clip: Clip, out: Path, recipe: str) -> None:
    whole = parts.folder / "whole"
    if parts.container is LOSSLESS:
        with whole.open("w+b") as file:
            write_animation(parts.decoded(), file, ANIMATIONS[out.suffix.lower()], clip, stamp.unsealed(recipe))
    else:
        _mux(parts, clip, whole, stamp.unsealed(recipe))
    if parts.flattened:
        log.warning("%s has no transparency, so the frames are laid on white; .webm and .mov keep it", out.suffix)
    with whole.open("r+b") as file:
        stamp.seal(file, recipe)
        file.flush()
        os.fsync(file.fileno())
    whole.replace(out)


def _mux(parts: Parts, clip: Clip, path: Path, stamp_text: str) -> None:
    kind = parts.container
    with ExitStack() as files:
        source = files.enter_context(clip.opened()) if isinstance(clip, Video) else None
        result = files.enter_context(av.open(f"file:{path}", "w", kind.format, container_options=MUXING[kind.format]))
        first = files.enter_context(parts.opened(0)).streams.video[0]
        stream = result.add_stream_from_template(first, opaque=True, time_base=clip.tick)
        if parts.encoding is kind.transparent:
            stream.metadata["alpha_mode"] = "1"
        packets = [_retimed(parts, stream, clip)]
        if source and isinstance(clip, Video):
            result.metadata.update({k.lower(): v for k, v in source.metadata.items() if k.lower() in KEPT_TAGS})
            packets.append(add_tracks(clip, source, result, kind))
        result.metadata["comment"] = stamp_text
        for packet in heapq.merge(*packets, key=lambda packet: (packet.dts or 0) * packet.time_base):
            result.mux(packet)


def _retimed(parts: Parts, stream: Stream, clip: Clip) -> Iterator[av.Packet]:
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
