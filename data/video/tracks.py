"""A video's sound and subtitles, on their way to the result. Each goes the first way that the muxer takes."""

import html
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from fractions import Fraction

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from reshuffle.data.errors import notice
from reshuffle.data.video.kinds import Container
from reshuffle.data.video.reader import Video
from reshuffle.data.video.sound import Packets, encoded, unchanging

PLAIN_TEXT = ("mov_text", "subrip", "webvtt")
LEAD = Fraction(1, 5)  # s of sound from before the start, which a decoder needs to settle
RESET = Fraction(1, 2)  # s; a clock that goes back further has started again, as where recordings were joined
TAGS = ("language", "title")

Way = Callable[[Stream, Packets, OutputContainer, Container], tuple[Stream, Packets]]


def rehearse(video: Video, kind: Container) -> dict[int, Way]:
    """Write each track whole, to nowhere, so that none can fail after the painting. Return the ways that worked."""
    with video.opened() as source:
        streams = {each.index: each.type for each in (*source.streams.audio, *source.streams.subtitles)}
    ways: dict[int, Way] = {}
    for index, nature in streams.items():
        choices = _copied, (_encoded if nature == "audio" else _retyped)
        if way := next((each for each in choices if _works(video, kind, index, each)), None):
            ways[index] = way
        elif nature == "audio":
            notice("track-dropped", "leaving out a sound track of %s that cannot be decoded", video.path)
        else:
            notice(
                "track-dropped",
                "leaving out subtitles of %s that %s cannot hold; .mkv holds most",
                video.path,
                kind.format,
            )
    return ways


def add_track(
    video: Video, index: int, way: Way, result: OutputContainer, kind: Container, files: ExitStack
) -> Packets:
    """Add the stream now, and return its packets, on the result's clock."""
    source = files.enter_context(video.opened())
    stream = source.streams[index]
    if stream.codec_context is None:
        raise ValueError("an unknown codec")
    packets = (
        _sound(video, source, stream, LEAD * kind.has_edits) if stream.type == "audio" else _cues(video, source, stream)
    )
    added, packets = way(stream, packets, result, kind)
    added.metadata.update({name: stream.metadata[name] for name in TAGS if name in stream.metadata})
    added.disposition = stream.disposition
    return packets


def _works(video: Video, kind: Container, index: int, way: Way) -> bool:
    with suppress(av.FFmpegError, ValueError):
        with ExitStack() as files:
            nowhere = files.enter_context(av.open(f"file:{os.devnull}", "w", kind.format))
            packets = add_track(video, index, way, nowhere, kind, files)
            nowhere.start_encoding()
            for packet in packets:
                nowhere.mux(packet)
        return True
    return False


def _sound(video: Video, source: InputContainer, stream: Stream, lead: Fraction) -> Packets:
    """Yield the chosen packets. Times that are missing follow on, and a packet that others cover is left out."""
    offset, reached = Fraction(0), None
    for packet in video.packets(source, stream):
        length = (packet.duration or 0) * packet.time_base
        start = (reached or Fraction(0)) if packet.pts is None else packet.pts * packet.time_base + offset
        if reached is not None and start < reached - RESET:
            offset, start = offset + reached - start, reached
        elif reached is not None and start + length / 2 < reached:
            continue
        reached = start + length
        if video.shift - lead <= start < video.end:
            packet.pts = packet.dts = round((start - video.shift) / packet.time_base)
            yield packet


def _cues(video: Video, source: InputContainer, stream: Stream) -> Packets:
    stated = Fraction((source.start_time or 0) + source.duration, av.time_base) if source.duration else video.end
    for packet in video.packets(source, stream):
        if packet.pts is not None:
            start = max(packet.pts * packet.time_base, video.shift)
            end = min((packet.pts + (packet.duration or 0)) * packet.time_base, stated, video.end)
            if start < end:
                packet.pts = packet.dts = round((start - video.shift) / packet.time_base)
                packet.duration = round((end - start) / packet.time_base)
                yield packet


def _copied(stream: Stream, packets: Packets, result: OutputContainer, kind: Container) -> tuple[Stream, Packets]:
    if stream.type == "audio":
        if kind.played and stream.codec_context.codec.canonical_name not in kind.played:
            raise ValueError("players would be silent")
        packets = unchanging(packets)
    added = result.add_stream_from_template(stream)
    return added, (_onto(added, packet) for packet in packets)


def _encoded(stream: Stream, packets: Packets, result: OutputContainer, kind: Container) -> tuple[Stream, Packets]:
    assert isinstance(stream, av.AudioStream)
    return encoded(stream, packets, result, kind.sound)


def _retyped(stream: Stream, packets: Packets, result: OutputContainer, kind: Container) -> tuple[Stream, Packets]:
    old = stream.codec_context.codec.canonical_name
    if not kind.text or old not in PLAIN_TEXT:
        raise ValueError("no plain text")
    added = result.add_mux_stream(kind.text, time_base=Fraction(1, 1000))

    def cues() -> Iterator[av.Packet]:
        for packet in packets:
            if data := _bare_text(bytes(packet), kind.text == "webvtt") if old == "mov_text" else bytes(packet):
                cue = av.Packet(data)
                cue.pts, cue.dts, cue.duration, cue.time_base = (
                    packet.pts,
                    packet.dts,
                    packet.duration,
                    packet.time_base,
                )
                yield _onto(added, cue)

    return added, cues()


def _bare_text(sample: bytes, escaped: bool) -> bytes:
    """MP4's sample holds a length, the text, and then its styling."""
    data = sample[2 : 2 + int.from_bytes(sample[:2])]
    text = data.decode("utf-16" if data.startswith(b"\xfe\xff") else "utf-8", "replace")
    return (html.escape(text, quote=False) if escaped else text).encode()


def _onto(stream: Stream, packet: av.Packet) -> av.Packet:
    packet.stream = stream
    return packet
