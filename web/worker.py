"""The calls of the API, with each photo read once and each style prepared once."""

import logging
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import reshuffle
from reshuffle.web import limits
from reshuffle.web.jobs import Progress
from reshuffle.web.memory import Memory
from reshuffle.web.order import Order
from reshuffle.web.refusal import Refusal
from reshuffle.web.uploads import Upload

if TYPE_CHECKING:
    from reshuffle import Style, Stylizer

PHOTO_MEGABYTES = 4  # for each megapixel
DEVICE_FAULTS = {"out-of-memory": "the device ran out of memory", "not-finite": "painting gave NaN or infinity"}
STEERING = ("strength", "seed", "mask", "hold", "color_hold", "preserve_color", "skin_hold", "calm_hold", "quality")

log = logging.getLogger("reshuffle")


class Worker:
    def __init__(self, stylizer: Callable[[], "Stylizer"], memory: Memory) -> None:
        """`stylizer` waits until the networks have loaded."""
        self.stylizer, self.memory = stylizer, memory

    def fulfil(self, order: Order, out: Path, progress: Progress) -> Path:
        progress(0)
        if order.eased:
            cause = "to fit in the server's memory, it is reshuffled up to %s megapixels, and enlarged from there"
            log.warning(cause, order.options["repaint_limit"], extra={"code": "eased"})
        try:
            with self.memory.reserving(order.megabytes, partial(progress, 0)):
                self._call(order, out, progress)
        except reshuffle.DeviceError as error:  # its remedy is for whoever started the server
            cause = DEVICE_FAULTS.get(error.code, "the device cannot paint this")
            raise Refusal(f"{cause}; ask for a smaller picture, or other options") from None
        return out

    def _call(self, order: Order, out: Path, progress: Progress) -> None:
        stylizer, options = self.stylizer(), dict(order.options)
        fixed = {name: options.pop(name, None) for name in ("style_weights", "style_guide")}
        # A prepared style grows with each new size and kind of search; these options leave it as it is.
        use = order.photo and order.photo.size, *((k, v) for k, v in options.items() if k not in STEERING)
        prepare = partial(stylizer.prepare, order.styles, **fixed)
        style = self.memory.keeping((order.styles, *fixed.values()), prepare, order.cost.kept, use)
        if order.photo and order.moves:
            self._video(order, order.photo, style, out, progress, options)
            return
        quality = options.pop("quality", None)
        if order.photo is None:
            result = stylizer.texture(style, progress=progress, **options)
        else:
            read, megapixels = partial(reshuffle.load_image, order.photo.still), math.prod(order.photo.size) / 1e6
            photo = self.memory.keeping(order.photo.still, read, PHOTO_MEGABYTES * megapixels)
            result = stylizer(photo, style, progress=progress, **options)
        reshuffle.save_image(result, out, quality=quality)

    def _video(
        self, order: Order, video: Upload, style: "Style", out: Path, progress: Progress, options: dict[str, Any]
    ) -> None:
        def counted(done: int, total: int) -> None:
            if total > limits.VIDEO_FRAMES:
                most = f"the server ends at {limits.VIDEO_FRAMES}"
                raise Refusal(f"that is {total} frames, and {most}; paint fewer seconds")
            order.check_work(total)
            if not done and total < video.frames and "duration" not in options:
                log.warning(
                    "painting %d of the %d frames of %s: the server ends at %d seconds",
                    *(total, video.frames, video.path, limits.VIDEO_SECONDS),
                    extra={"code": "cut-short"},
                )
            progress(done / max(total, 1))

        self.stylizer().video(video.path, style, out, progress=counted, **{"duration": limits.VIDEO_SECONDS, **options})
