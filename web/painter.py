"""Painting a request, with its style prepared once."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from PIL import Image

from reshuffle import ImageError, Style, Stylizer
from reshuffle.web import limits
from reshuffle.web.limits import Refusal
from reshuffle.web.request import Request
from reshuffle.web.visit import File

Progress = Callable[[float], None]
STYLES_KEPT, PHOTOS_KEPT = 8, 3


class Painter:
    def __init__(self, stylizer: Stylizer) -> None:
        self.stylizer = stylizer
        self._picture = lru_cache(PHOTOS_KEPT)(File.picture)
        self._prepared = lru_cache(STYLES_KEPT)(self._prepare)

    def photo(self, request: Request, photo: File, place: Callable[[], Path], progress: Progress) -> Path:
        """Ask for a `place` only at the end, so that requests that go stale take none."""
        photo.touched()
        style, options = self._arguments(request)
        return _saved(self.stylizer(self._picture(photo), style, progress=progress, **options), place())

    def texture(self, request: Request, out: Path, progress: Progress) -> None:
        style, options = self._arguments(request)
        _saved(self.stylizer.texture(style, progress=progress, **options), out)

    def video(self, request: Request, video: File, out: Path, progress: Progress) -> None:
        def counted(done: int, total: int) -> None:
            if total > limits.VIDEO_FRAMES:
                raise Refusal(
                    f"that is {total} frames, and the page ends at {limits.VIDEO_FRAMES}; paint fewer seconds"
                )
            progress(done / max(total, 1))

        style, options = self._arguments(request)
        try:
            self.stylizer.video(video.touched(), style, out, progress=counted, **options)
        except ImageError as error:
            raise Refusal(str(error).replace(str(video.path), video.name)) from None

    def _arguments(self, request: Request) -> tuple[Style, dict[str, Any]]:
        for file in request.files:
            file.touched()
        options = dict(request.options)
        style = self._prepared(request.paintings, options.pop("style_weights", None), options.pop("style_guide", None))
        return style, {name: value.path if isinstance(value, File) else value for name, value in options.items()}

    def _prepare(self, paintings: tuple[File, ...], weights: tuple[int, ...] | None, guide: File | None) -> Style:
        pictures = [each.picture() for each in paintings]
        return self.stylizer.prepare(pictures, style_weights=weights, style_guide=guide.path if guide else None)


def _saved(picture: Image.Image, path: Path) -> Path:
    picture.save(path, compress_level=1, **{str(name): value for name, value in picture.info.items()})
    return path
