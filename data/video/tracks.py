"""A video's sound and subtitles, on their way to the result. Each goes the first way that the muxer takes."""

import html
import os
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from fractions import Fraction

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from reshuffle.data.errors import notice
from reshuffle.data.video.kinds import Container
from reshuffle.data.video.positions import holds_position
from reshuffle.data.video.reader import Video
from reshuffle.data.video.sound import Packets, encoded, unchanging

PLAIN_TEXT = ("mov_text", "subrip", "webvtt")
LEAD = Fraction(1, 5)  # s of sound from before the start, which a decoder needs to settle
RESET = Fraction(1, 2)  # s; a clock that goes back further has started again, as where recordings were joined
TAGS = ("language", "title")
STYLING = (b"styl", b"hlit", b"hclr", b"krok", b"dlay", b"href", b"tbox", b"blnk", b"twrp", b"encd", b"disp", b"frcd")

Way = Callable[[Stream, Packets, OutputContainer, Container], tuple[Stream, Packets]]


class Reading:
    """One pass through a file for some of its tracks. A packet that is read before it is asked for waits."""

    def __init__(self, video: Video, indexes: Iterable[int], files: ExitStack) -> None:
        self.video, self.source = video, files.enter_context(video.opened())
        self._waiting: dict[int, deque[av.Packet]] = {index: deque() for index in indexes}
        self._packets = video.packets(self.source, *(self.source.streams[index] for index in self._waiting))

    def packets(self, index: int) -> Packets:
        waiting = self._waiting[index]
        while waiting or self._read_one():
            if waiting:
                yield waiting.popleft()

    def drop(self, index: int) -> None:
        del self._waiting[index]

    def _read_one(self) -> bool:
        if (packet := next(self._packets, None)) is not None and packet.stream.index in self._waiting:
            self._waiting[packet.stream.index].append(packet)
        return packet is not None


def rehearse(video: Video, kind: Container) -> dict[int, Way]:
    """Write each track whole, to nowhere, so that none can fail after the painting. Return the ways that worked."""
    with video.opened() as source:
        sound, subtitles = ([each.index for each in x] for x in (source.streams.audio, source.streams.subtitles))
    subtitles = _without_logs(video, subtitles)
    ways: dict[int, Way] = {}
    for indexes, second_way in (sound, _encoded), (subtitles, _retyped):
        for way in _copied, second_way:
            ways |= dict.fromkeys(_working(video, kind, [each for each in indexes if each not in ways], way), way)
    if set(sound) - ways.keys():
        notice("track-dropped", "leaving out a sound track of %s that cannot be decoded", video.path)
    if set(subtitles) - ways.keys():
        cause = "leaving out subtitles of %s that %s cannot hold; .mkv holds most"
        notice("track-dropped", cause, video.path, kind.format)
    return {index: ways[index] for index in (*sound, *subtitles) if index in ways}


def add_tracks(
    video: Video, ways: dict[int, Way], result: OutputContainer, kind: Container, files: ExitStack
) -> list[Packets]:
    """Add the streams now, and return their packets. Subtitles are read apart, or sound would wait for each cue."""
    streams = files.enter_context(video.opened()).streams
    natures = {index: streams[index].type for index in ways}
    readings = {x: Reading(video, [each for each in ways if natures[each] == x], files) for x in set(natures.values())}
    return [_add_track(readings[natures[index]], index, way, result, kind) for index, way in ways.items()]


def _without_logs(video: Video, subtitles: list[int]) -> list[int]:
    """Return the tracks that are not mostly a camera's log of its position. Those lose their few such cues later."""
    cues, logged = Counter[int](), Counter[int]()
    with video.opened() as source:
        for packet in video.packets(source, *(source.streams[index] for index in subtitles)) if subtitles else ():
            cues[packet.stream.index] += any(bytes(packet))  # MP4 marks each pause by an empty one
            logged[packet.stream.index] += _is_logged(packet)
    if logged.total():
        notice("position-dropped", "leaving out the subtitles of %s that hold a position", video.path)
    return [index for index in subtitles if 2 * logged[index] <= cues[index]]


def _is_logged(packet: av.Packet) -> bool:
    """Whether a cue holds a position. Some dash cameras put theirs behind an MP4 cue's text, in a code of their own."""
    data, context = bytes(packet), packet.stream.codec_context
    if context is None or context.codec.canonical_name != "mov_text":
        return holds_position(re.sub(r"\{\\[^}]*\}", "", data.decode(errors="replace")))  # less ASS's own coordinates
    rest = data[2 + int.from_bytes(data[:2]) :]
    is_styling = not any(rest) or (8 <= int.from_bytes(rest[:4]) <= len(rest) and rest[4:8] in STYLING)
    text = _bare_text(data, escaped=False).decode()
    return holds_position(text) or not is_styling or re.search("[\x01-\x08\x0e-\x1a]", text) is not None


def _add_track(reading: Reading, index: int, way: Way, result: OutputContainer, kind: Container) -> Packets:
    """Return its packets on the result's clock."""
    video, stream = reading.video, reading.source.streams[index]
    if stream.codec_context is None:
        raise ValueError("an unknown codec")
    if stream.type == "audio":
        packets = _sound(video, reading.packets(index), LEAD * kind.has_edits)
    else:
        packets = _cues(video, reading.source, reading.packets(index))
    added, packets = way(stream, packets, result, kind)
    tags = {name: stream.metadata[name] for name in TAGS if name in stream.metadata}
    added.metadata.update({name: text for name, text in tags.items() if not holds_position(text)})
    added.disposition = stream.disposition
    return packets


def _working(video: Video, kind: Container, indexes: list[int], way: Way) -> list[int]:
    """Return those of the tracks that can go this way. They take turns, so that the file is read once."""
    if not indexes:
        return []
    worked = []
    with ExitStack() as files:
        reading = Reading(video, indexes, files)
        trials = deque((index, _trial(reading, index, way, kind)) for index in indexes)
        while trials:
            index, trial = trials.popleft()
            try:
                next(trial)
                trials.append((index, trial))
            except StopIteration:
                worked.append(index)
            except (av.FFmpegError, ValueError):
                reading.drop(index)
    return worked


def _trial(reading: Reading, index: int, way: Way, kind: Container) -> Iterator[None]:
    """Write one packet at each step."""
    with av.open(f"file:{os.devnull}", "w", kind.format) as nowhere:
        packets = _add_track(reading, index, way, nowhere, kind)
        nowhere.start_encoding()
        for packet in packets:
            nowhere.mux(packet)
            yield


def _sound(video: Video, packets: Packets, lead: Fraction) -> Packets:
    """Yield the chosen packets. Times that are missing follow on, and a packet that others cover is left out."""
    offset, reached = Fraction(0), None
    for packet in packets:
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


def _cues(video: Video, source: InputContainer, packets: Packets) -> Packets:
    stated = Fraction((source.start_time or 0) + source.duration, av.time_base) if source.duration else video.end
    for packet in packets:
        if packet.pts is not None and not _is_logged(packet):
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
