"""Which files move, and what each kind of result can hold."""

from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from reshuffle.data.errors import ImageError
from reshuffle.data.files import ANIMATED
from reshuffle.data.installs import install_extra

SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".3gp", ".mts", ".m2ts", ".mpg", ".mpeg", ".ogv", ".wmv")


class Encoding(NamedTuple):
    codec: str
    pixels: str
    options: dict[str, str]


class Container(NamedTuple):
    format: str  # FFmpeg's name
    opaque: Encoding
    transparent: Encoding | None
    sound: str = ""  # the encoder, for what is not among the `copied`
    copied: tuple[str, ...] = ()  # the beginnings of the names of sound and subtitle codecs
    text: str | None = None  # what other plain subtitles are turned into

    @property
    def has_edits(self) -> bool:
        """Whether it can hold, and hide, what lies before time 0."""
        return self.format in ("mp4", "mov")


# No frame is stored out of order, so that each packet can be given its frame's time.
H264 = Encoding("libx264", "yuv420p", {"crf": "14", "preset": "veryfast", "bf": "0"})
_VP9 = {"crf": "14", "b": "0", "deadline": "realtime", "cpu-used": "6", "row-mt": "1", "lag-in-frames": "0"}
VP9, VP9_ALPHA = (Encoding("libvpx-vp9", pixels, _VP9) for pixels in ("yuv420p", "yuva420p"))
PRORES = Encoding("prores_ks", "yuva444p10le", {"profile": "4444"})
PNG, PNG_ALPHA = (Encoding("png", pixels, {"compression_level": "1"}) for pixels in ("rgb24", "rgba"))
LOSSLESS = Container("mov", PNG, PNG_ALPHA)  # for the parts of an animated picture

_APPLE = ("aac", "mp3", "ac3", "eac3", "alac", "mov_text")
_FREE = ("opus", "vorbis", "webvtt")
_MATROSKA = (*_APPLE[:-1], *_FREE, "flac", "pcm_s16le", "pcm_s24le", "subrip", "ass", "dvd_sub", "hdmv_pgs")
CONTAINERS = {
    **dict.fromkeys([".mp4", ".m4v"], Container("mp4", H264, None, "aac", _APPLE)),
    ".mov": Container("mov", H264, PRORES, "aac", (*_APPLE, "pcm_s16", "pcm_s24")),
    ".mkv": Container("matroska", H264, VP9_ALPHA, "aac", _MATROSKA, "subrip"),
    ".webm": Container("webm", VP9, VP9_ALPHA, "libopus", _FREE, "webvtt"),
}
ANIMATIONS = {".gif": "GIF", ".webp": "WEBP", ".png": "PNG", ".apng": "PNG", ".avif": "AVIF"}


def is_video(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def picture_frames(path: Path) -> int:
    """Return how many frames a picture has, or 0 if it is no picture that could move."""
    with suppress(Exception):  # whoever reads it will say what is wrong
        if path.is_file():  # a pipe can be read only once
            with Image.open(path, formats=ANIMATED) as image:
                return int(getattr(image, "n_frames", 1))
    return 0


def has_extra() -> bool:
    return all(map(find_spec, ["av", "cv2", "filelock"]))


def require_extra() -> None:
    if not has_extra():
        raise ImageError(f"video needs PyAV and OpenCV, which are not installed; run: {install_extra('video')}")


def check_target(path: Path) -> None:
    if path.suffix.lower() not in CONTAINERS | ANIMATIONS:
        raise ImageError(f"cannot write {path}: end a video's name in .mp4, .webm, .mov, .mkv, .gif, .webp or .apng")
