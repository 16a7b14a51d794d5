"""Clips for the tests, made and read back with PyAV alone."""

from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np
from PIL import Image

from support import example

MILLISECOND = Fraction(1, 1000)


def panning(count, size=(96, 64), name="coffee", step=2):
    scene = example(name, (size[0] + step * count, size[1]))
    return [scene.crop((step * n, 0, step * n + size[0], size[1])) for n in range(count)]


def flat(colour, count=3, size=(64, 48)):
    return [Image.new("RGBA" if len(colour) == 4 else "RGB", size, colour)] * count


def film(
    path,
    frames,
    times=None,
    codec="libx264",
    pixels="yuv420p",
    sounds=(),
    cues=(),
    prepare=None,
    x264=None,
    form=(48000, "mono"),
    **tags,
):
    """`times` are in ms, and `tags` are the encoder's. With `x264`'s parameters, frames are stored out of order.

    Each of `sounds` is a codec, silent but from 200 to 300 ms; `form` is their rate and layout.
    """
    times = times or [40 * n for n in range(len(frames))]
    with av.open(str(path), "w", container_options={"movflags": "+faststart"} if path.suffix == ".mp4" else {}) as file:
        file.metadata.update(location="+48.8577+002.2950/", title="A & B")
        settings = {"crf": "10", **({"x264-params": x264} if x264 else {"bf": "0"})}
        video = file.add_stream(codec, 25, settings if codec.startswith("lib") else {})
        encoder = video.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = *frames[0].size, pixels
        video.time_base = video.codec_context.time_base = MILLISECOND if codec != "mpeg2video" else Fraction(1, 25)
        for name, value in tags.items():
            setattr(video.codec_context, name, value)
        if prepare:
            prepare(video)
        tracks = [file.add_stream(sound, form[0], layout=form[1]) for sound in sounds]
        text = file.add_mux_stream("subrip", time_base=MILLISECOND) if cues else None
        for picture, time in zip(frames, times, strict=True):
            frame = av.VideoFrame.from_ndarray(np.asarray(picture), "rgba" if picture.mode == "RGBA" else "rgb24")
            matrix = {1: "itu709", 9: "bt2020"}.get(tags.get("colorspace"), "itu601")
            frame = frame.reformat(format=pixels, dst_colorspace=matrix, dst_color_range=tags.get("color_range", 1))
            frame.pts, frame.time_base = time, MILLISECOND
            file.mux(video.encode(frame))
        file.mux(video.encode(None))
        for track in tracks:
            file.mux(track.encode(_beep(times[-1] + 40)) + track.encode(None))
        for start, end, words in cues:
            cue = av.Packet(words.encode())
            cue.stream, cue.time_base, cue.pts, cue.dts, cue.duration = text, MILLISECOND, start, start, end - start
            file.mux(cue)
    return path


def _beep(length):
    seconds = np.arange(48 * length) / 48000
    wave = np.sin(2 * np.pi * 1000 * seconds) * ((seconds >= 0.2) & (seconds < 0.3)) / 2
    frame = av.AudioFrame.from_ndarray(wave[None].astype(np.float32), "flt", "mono")
    frame.sample_rate, frame.pts, frame.time_base = 48000, 0, Fraction(1, 48000)
    return frame


def played(path):
    """What a player gets: `frames`, their `times` in ms, when each track `beeps`, and the `cues`.

    Over all tracks, also the seconds of sound that are `heard`, and the times of its `loud` stretches.
    """
    found = SimpleNamespace(frames=[], times=[], beeps={}, cues=[], heard=0, loud=[])
    with av.open(str(path)) as file:
        video = file.streams.video[0]
        decoder = av.CodecContext.create("libvpx-vp9", "r") if video.name == "vp9" else video.codec_context
        found.tags, found.codec, found.seconds = dict(file.metadata), video.codec_context, file.duration / 1e6
        found.sounds = [track.codec_context.codec.canonical_name for track in file.streams.audio]
        for packet in file.demux():
            if packet.stream is video:
                for frame in decoder.decode(packet):
                    found.frames.append(Image.fromarray(frame.to_ndarray(format="rgba")).copy())
                    found.times.append(round(1000 * frame.pts * video.time_base))
            elif packet.stream.type == "audio":
                for frame in packet.decode():
                    found.heard += frame.samples / frame.sample_rate
                    wave = frame.to_ndarray()[0] / (2**15 if frame.format.name.startswith("s16") else 1)
                    for loud in np.flatnonzero(abs(wave) > 0.25)[:1]:
                        found.loud.append(frame.time)
                        found.beeps.setdefault(packet.stream.index, 1000 * (frame.time + loud / frame.sample_rate))
            elif packet.size:
                found.cues.append((round(1000 * packet.pts * packet.time_base), bytes(packet).decode()))
    return found
