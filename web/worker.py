"""The calls of the API, with each photo read once and each style prepared once."""

import logging
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import reshuffle
from reshuffle.web import limits
from reshuffle.web.jobs import Progress
from reshuffle.web.order import Order
from reshuffle.web.refusal import Refusal
from reshuffle.web.uploads import Upload

if TYPE_CHECKING:
    from reshuffle import Style, Stylizer

STYLES_KEPT, PHOTOS_KEPT = 8, 3
DEVICE_FAULTS = {"out-of-memory": "the device ran out of memory", "not-finite": "painting gave NaN or infinity"}


class Worker:
    def __init__(self, stylizer: Callable[[], "Stylizer"]) -> None:
        """`stylizer` waits until the networks have loaded."""
        self.stylizer = stylizer
        self._picture = lru_cache(PHOTOS_KEPT)(reshuffle.load_image)
        self._prepared = lru_cache(STYLES_KEPT)(self._prepare)

    def fulfil(self, order: Order, out: Path, progress: Progress) -> Path:
        stylizer, options = self.stylizer(), dict(order.options)
        progress(0)
        try:
            style = self._prepared(order.styles, options.pop("style_weights", None), options.pop("style_guide", None))
            if order.photo is None:
                reshuffle.save_image(stylizer.texture(style, progress=progress, **options), out)
            elif order.moves:
                self._video(order.photo, style, out, progress, options)
            else:
                photo = self._picture(order.photo.still)
                reshuffle.save_image(stylizer(photo, style, progress=progress, **options), out)
        except reshuffle.DeviceError as error:  # its remedy is for whoever started the server
            cause = DEVICE_FAULTS.get(error.code, "the device cannot paint this")
            raise Refusal(f"{cause}; ask for a smaller picture, or other options") from None
        return out

    def _video(self, video: Upload, style: "Style", out: Path, progress: Progress, options: dict[str, Any]) -> None:
        def counted(done: int, total: int) -> None:
            if total > limits.VIDEO_FRAMES:
                most = f"the server ends at {limits.VIDEO_FRAMES}"
                raise Refusal(f"that is {total} frames, and {most}; paint fewer seconds")
            if not done and total < video.frames and "duration" not in options:
                logging.getLogger("reshuffle").warning(
                    "painting %d of the %d frames of %s: the server ends at %d seconds",
                    *(total, video.frames, video.path, limits.VIDEO_SECONDS),
                    extra={"code": "cut-short"},
                )
            progress(done / max(total, 1))

        self.stylizer().video(video.path, style, out, progress=counted, **{"duration": limits.VIDEO_SECONDS, **options})

    def _prepare(self, styles: tuple[Path, ...], weights: Any, guides: tuple[Path, ...] | None) -> "Style":
        return self.stylizer().prepare(styles, style_weights=weights, style_guide=guides)
