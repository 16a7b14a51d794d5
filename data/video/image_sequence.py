"""A result as a folder of frames, each named after its frame of the source, whatever part of that was painted."""

from collections.abc import Iterable
from pathlib import Path

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.overwrite import check_replaceable
from reshuffle.data.read import opened
from reshuffle.data.stamp import Origin, source_of
from reshuffle.data.video.clip import Clip, Frame
from reshuffle.data.video.keys import frame_name
from reshuffle.data.video.stills import ImageSequence
from reshuffle.data.write import save_result


def check_folder(clip: Clip, out: Path, origin: Origin, overwrite: bool) -> None:
    if len({frame_name(clip, number).casefold() for number in range(clip.count)}) < clip.count:
        raise ImageError(f"two frames in {clip.path} differ only in their extension or folder; rename one")
    for number in range(clip.count):
        if (target := _target(clip, out, number)).exists():
            check_replaceable(target, overwrite, _origin(clip, number, origin).source)


def write_cels(frames: Iterable[Frame], clip: Clip, out: Path, origin: Origin, overwrite: bool) -> None:
    check_folder(clip, out, origin, overwrite)
    others = set(out.glob("[!.]*.png"))
    for number, frame in enumerate(frames):
        target, own = _target(clip, out, number), _origin(clip, number, origin)
        check_replaceable(target, overwrite, own.source)  # a damaged video may have more frames than it states
        save_result(frame.picture, target, own)
        others.discard(target)
    if others:
        notice("other-frames", "%s holds %d more picture(s), which were not painted now and stay", out, len(others))


def _target(clip: Clip, out: Path, number: int) -> Path:
    return out / f"{frame_name(clip, number)}.png"


def _origin(clip: Clip, number: int, origin: Origin) -> Origin:
    """A frame in a file of its own has that as its source, so that frames may be added to a clip."""
    if not isinstance(clip, ImageSequence):
        return origin
    with opened(clip.files[number]) as file:
        return origin._replace(source=source_of(file))
