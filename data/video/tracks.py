"""A video's sound and subtitles, on their way to the result: copied where its container allows."""

import html
import logging
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from reshuffle.data.video.kinds import Container
from reshuffle.data.video.reader import Video

LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}
RATE, BITS_PER_CHANNEL = 48000, 96000
PLAIN_TEXT = ("mov_text", "subrip", "webvtt")
LEAD = Fraction(1, 5)  # s of sound from before the start, which a decoder needs to settle
TAGS = ("language", "title")

Carrier = Callable[[av.Packet], list[av.Packet]]

log = logging.getLogger("reshuffle")


def add_tracks(video: Video, source: InputContainer, result: OutputContainer, kind: Container) -> Iterator[av.Packet]:
    """Add the streams now, and return their packets, on the result's clock."""
    carriers: dict[int, Carrier] = {}
    for stream in (*source.streams.audio, *source.streams.subtitles):
        if track := _track_for(stream, result, kind):
            added, carriers[stream.index] = track
            added.metadata.update({name: stream.metadata[name] for name in TAGS if name in stream.metadata})
            added.disposition = stream.disposition
        elif stream.type == "subtitle":
            log.warning("leaving out subtitles that %s cannot hold; .mkv holds most", kind.format)
        else:
            log.warning("leaving out a sound track of %s that cannot be decoded", video.path)
    return _packets(video, source, carriers, LEAD * kind.has_edits)


def _track_for(stream: Stream, result: OutputContainer, kind: Container) -> tuple[Stream, Carrier] | None:
    if stream.codec_context is None:
        return None
    codec = stream.codec_context.codec.canonical_name
    if codec.startswith(kind.copied):
        added = result.add_stream_from_template(stream)
        return added, partial(_copied, added)
    if isinstance(stream, av.AudioStream):
        layout = av.AudioLayout(LAYOUTS.get(stream.codec_context.channels, "stereo"))
        encoded = result.add_stream(kind.sound, RATE, layout=layout, bit_rate=BITS_PER_CHANNEL * layout.nb_channels)
        assert isinstance(encoded, av.AudioStream)
        return encoded, partial(_encoded, encoded)
    if kind.text and codec in PLAIN_TEXT:
        added = result.add_mux_stream(kind.text, time_base=Fraction(1, 1000))
        return added, partial(_retyped, added, codec, kind.text)
    return None


def _packets(video: Video, source: InputContainer, carriers: dict[int, Carrier], lead: Fraction) -> Iterator[av.Packet]:
    stated = Fraction((source.start_time or 0) + source.duration, av.time_base) if source.duration else video.end
    for packet in source.demux([source.streams[index] for index in carriers]) if carriers else ():
        if packet.size:  # an empty one marks the end
            if packet.pts is None:
                continue
            start, end = (x * packet.time_base for x in (packet.pts, packet.pts + (packet.duration or 0)))
            if packet.stream.type == "subtitle":
                start, end = max(start, video.shift), min(end, Fraction(min(stated, video.end)))
                packet.duration = max(0, round((end - start) / packet.time_base))
            if not video.shift - lead <= start < video.end or (packet.stream.type == "subtitle" and end <= start):
                continue
            packet.pts = packet.dts = round((start - video.shift) / packet.time_base)
        yield from carriers[packet.stream.index](packet)


def _copied(stream: Stream, packet: av.Packet) -> list[av.Packet]:
    packet.stream = stream
    return [packet] if packet.size else []


def _encoded(stream: av.AudioStream, packet: av.Packet) -> list[av.Packet]:
    """An empty packet marks the end."""
    frames = [frame for frame in packet.decode() if isinstance(frame, av.AudioFrame)]
    return [each for frame in (frames if packet.size else [*frames, None]) for each in stream.encode(frame)]


def _retyped(stream: Stream, old: str, new: str, packet: av.Packet) -> list[av.Packet]:
    data = bytes(packet)
    if old == "mov_text":  # a length, the bare text, and then its styling
        data = data[2 : 2 + int.from_bytes(data[:2])]
        text = data.decode("utf-16" if data.startswith(b"\xfe\xff") else "utf-8", "replace")
        data = (html.escape(text, quote=False) if new == "webvtt" else text).encode()
    if not data:
        return []
    cue = av.Packet(data)
    cue.pts, cue.dts, cue.duration, cue.time_base = packet.pts, packet.dts, packet.duration, packet.time_base
    return _copied(stream, cue)
