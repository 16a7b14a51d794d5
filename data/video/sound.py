"""Sound that is copied only if it keeps its form, and that is otherwise encoded again, in step."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain, groupby

import av
import numpy as np
from av.container import OutputContainer

LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}
RATE, BITS_PER_CHANNEL = 48000, 96000
GAP = RATE // 25  # samples; a longer one is filled with silence

Packets = Iterator[av.Packet]


def unchanging(packets: Packets) -> Packets:
    """Pass them on. A container states one rate and one number of channels, so a change is an error."""
    forms = set()
    for packet in packets:
        with suppress(av.FFmpegError):  # a player may decode what we cannot
            forms |= {_form(frame) for frame in _frames(packet)}
        if len(forms) > 1:
            raise ValueError("the sound changes its form")
        yield packet


def encoded(
    stream: av.AudioStream, packets: Packets, result: OutputContainer, codec: str
) -> tuple[av.AudioStream, Packets]:
    layout = av.AudioLayout(LAYOUTS.get(stream.codec_context.channels, "stereo"))
    added = result.add_stream(codec, RATE, layout=layout, bit_rate=BITS_PER_CHANNEL * layout.nb_channels)
    assert isinstance(added, av.AudioStream)

    def encode() -> Packets:
        for frame in _gapless(_resampled(_decoded(packets), layout), layout):
            yield from added.encode(frame)
        yield from added.encode(None)

    return added, encode()


def _frames(packet: av.Packet) -> list[av.AudioFrame]:
    return [frame for frame in packet.decode() if isinstance(frame, av.AudioFrame)]


def _form(frame: av.AudioFrame) -> tuple[int, str, str]:
    return frame.sample_rate, frame.layout.name, frame.format.name


def _decoded(packets: Packets) -> Iterator[av.AudioFrame]:
    failure, any_decoded = None, False
    for packet in packets:
        try:
            yield from _frames(packet)
            any_decoded = True
        except av.FFmpegError as error:  # it leaves a gap
            failure = error
    if failure and not any_decoded:
        raise failure


def _resampled(frames: Iterable[av.AudioFrame], layout: av.AudioLayout) -> Iterator[av.AudioFrame]:
    """A resampler takes one form, so each stretch gets its own."""
    for _, stretch in groupby(frames, _form):
        resampler = av.AudioResampler("fltp", layout, RATE)
        for frame in stretch:
            yield from resampler.resample(frame)
        yield from resampler.resample(None)


def _gapless(frames: Iterable[av.AudioFrame], layout: av.AudioLayout) -> Iterator[av.AudioFrame]:
    """Lay the frames end to end from the first one's time, with silence where the sound would otherwise run ahead."""
    reached = None
    for frame in frames:
        due = (reached or 0) if frame.time is None else round(frame.time * RATE)
        reached = due if reached is None else reached
        lacking = due - reached if due - reached > GAP else 0
        silences = (_silence(min(RATE, lacking - start), layout) for start in range(0, lacking, RATE))
        for each in chain(silences, [frame]):
            each.pts, each.time_base = reached, Fraction(1, RATE)
            reached += each.samples
            yield each


def _silence(samples: int, layout: av.AudioLayout) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.zeros((layout.nb_channels, samples), np.float32), "fltp", layout.name)
    frame.sample_rate = RATE
    return frame
