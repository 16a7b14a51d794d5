"""Which files move, and what each kind of result can hold."""

import mimetypes
import os
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from PIL import Image

from reshuffle.data.errors import ImageError
from reshuffle.data.files import ANIMATED, FORMATS
from reshuffle.data.installs import install_extra
from reshuffle.data.write import check_destination, check_quality, check_writable, protect

if TYPE_CHECKING:
    from av.container import InputContainer

# Containers that hold their own data. Playlists and the like, which name other files and URLs, are not among them.
DEMUXERS = "mov,matroska,avi,mpegts,mpeg,ogg,asf,flv,mxf,dv,rm,nut,ivf,wtv"
OPENING = {"format_whitelist": DEMUXERS, "protocol_whitelist": "file"}
# These count as videos unopened, so that a missing or damaged one is reported. FFmpeg is asked about any other file.
SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".3gp", ".mts", ".m2ts", ".mpg", ".mpeg", ".ogv", ".wmv")


class Encoding(NamedTuple):
    codec: str
    pixels: str


class Container(NamedTuple):
    format: str  # FFmpeg's name
    opaque: Encoding
    transparent: Encoding | None
    sound: str = ""  # the encoder, for what cannot be copied
    played: tuple[str, ...] = ()  # if its muxer takes sound that common players leave silent: the codecs that they play
    text: str | None = None  # what other plain subtitles are turned into

    @property
    def has_edits(self) -> bool:
        """Whether it can hold, and hide, what lies before time 0."""
        return self.format in ("mp4", "mov")


H264 = Encoding("libx264", "yuv420p")
VP9, VP9_ALPHA = Encoding("libvpx-vp9", "yuv420p"), Encoding("libvpx-vp9", "yuva420p")
PRORES = Encoding("prores_ks", "yuva444p10le")
PNG, PNG_ALPHA = Encoding("png", "rgb24"), Encoding("png", "rgba")
LOSSLESS = Container("mov", PNG, PNG_ALPHA)  # for the parts of an animated picture, or of a folder of frames

_PLAYED = ("aac", "mp3", "ac3", "eac3", "alac")
CONTAINERS = {
    **dict.fromkeys([".mp4", ".m4v"], Container("mp4", H264, None, "aac", _PLAYED)),
    ".mov": Container("mov", H264, PRORES, "aac", (*_PLAYED, "pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be")),
    ".mkv": Container("matroska", H264, VP9_ALPHA, "aac", text="subrip"),
    ".webm": Container("webm", VP9, VP9_ALPHA, "libopus", text="webvtt"),
}
ANIMATIONS = {suffix: kind for suffix, kind in FORMATS.items() if kind in ANIMATED}


def is_video(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in SUFFIXES or (suffix not in FORMATS and _holds_video(path))


def _holds_video(path: Path) -> bool:
    """Neither text nor a picture makes it import FFmpeg. Without that, the system's table of names must do."""
    with suppress(Exception):
        if not path.is_file() or path.suffix.lower() in Image.registered_extensions():
            return False
        with path.open("rb") as file:
            if b"\0" not in file.read(1024):
                return False
        if not has_extra():
            return (mimetypes.guess_type(path)[0] or "").startswith("video/")
        with open_container(path) as container:  # a cover, or a raw photo's preview, is a stream of one frame
            frames = (packet for packet in container.demux(container.streams.video[0]) if packet.size)
            return len(list(islice(frames, 2))) == 2
    return False


def open_container(path: Path) -> "InputContainer":
    import av

    # Tags that are not UTF-8 stop PyAV 18 unless it is told otherwise. Later ones escape them, and lack the argument.
    lenient: dict[str, Any] = {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
    return av.open(f"file:{path}", container_options=OPENING, **lenient)


def picture_frames(path: Path) -> int:
    """Return 1 for a still, 2 for more frames than that, or 0 if it is no picture that could move."""
    with suppress(Exception):  # whoever reads it will say what is wrong
        if path.is_file():  # a pipe can be read only once
            with Image.open(path, formats=ANIMATED) as image:
                return 1 + bool(getattr(image, "is_animated", False))
    return 0


def has_extra() -> bool:
    return all(map(find_spec, ["av", "cv2", "filelock"]))


def require_extra() -> None:
    if not has_extra():
        raise ImageError(
            f"video needs PyAV and OpenCV, which are not installed; run: {install_extra('video')}", code="not-installed"
        )


def is_folder(out: str | os.PathLike[str]) -> bool:
    return os.fspath(out).endswith(("/", os.sep)) or os.path.isdir(out) or not Path(out).suffix  # noqa: PTH112


def check_target(
    out: str | os.PathLike[str], inputs: Iterable[str | Path], overwrite: bool, quality: int | None = None
) -> None:
    """`inputs` are all the files that shape the result: the source, the styles, the masks and the guides."""
    path = Path(out)
    if is_folder(out):
        check_quality(path / "000001.png", quality)
        check_writable(path)
        protect(inputs, [path, *path.glob("*.png")])
        return
    if path.suffix.lower() not in CONTAINERS | ANIMATIONS:
        raise ImageError(
            f"cannot write {out}: end a video's name in .mp4, .webm, .mov, .mkv, .gif, .webp or .apng",
            code="unwritable",
        )
    if path.suffix.lower() not in CONTAINERS:
        check_quality(path, quality)
    protect(inputs, [path])
    check_destination(path, overwrite)
