"""The calls of the API, with each photo read once and each style prepared once."""

import copy
import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PIL import Image

import reshuffle
from reshuffle.web import limits
from reshuffle.web.jobs import Progress
from reshuffle.web.memory import Memory
from reshuffle.web.order import DRAWING_MEGABYTES, Order
from reshuffle.web.refusal import Refusal
from reshuffle.web.selecting import Question
from reshuffle.web.uploads import Upload

if TYPE_CHECKING:
    from reshuffle import Style, Stylizer

PHOTO_MEGABYTES = 4  # for each megapixel
MODELS, MODELS_MEGABYTES = "models", 450  # their key among what is kept, and their size
DEVICE_FAULTS = {"out-of-memory": "the device ran out of memory", "not-finite": "painting gave NaN or infinity"}
log = logging.getLogger("reshuffle")


class Worker:
    def __init__(self, stylizer: Callable[[], "Stylizer"], memory: Memory) -> None:
        """`stylizer` waits until the networks have loaded."""
        self.stylizer, self.memory = stylizer, memory
        self._copying = threading.Lock()

    def fulfil(self, order: Order, out: Path, progress: Progress) -> Path:
        progress(0)
        if order.eased:
            cause = "to fit in the server's memory, it is reshuffled up to %s megapixels, and enlarged from there"
            log.warning(cause, order.options["repaint_limit"], extra={"code": "eased"})
        with self._working(order.megabytes, progress, order.sees):
            self._call(order, out, progress)
        return out

    def select(self, question: Question, out: Path, progress: Progress) -> Path:
        progress(0)
        with self._working(question.megabytes, progress, sees=True):
            self._seeing().select(self._read(question.photo), **question.options).save(out, compress_level=1)
        return out

    def read_mask(self, upload: Upload, out: Path, progress: Progress) -> Path:
        with self._working(DRAWING_MEGABYTES * math.prod(upload.size) / 1e6, progress):
            reshuffle.load_mask(upload.still).save(out, compress_level=1)
        return out

    @contextmanager
    def _working(self, megabytes: float, progress: Progress, sees: bool = False) -> Iterator[None]:
        """The remedies of these errors are for whoever started the server."""
        try:
            with self.memory.reserving(megabytes, partial(progress, 0), MODELS if sees else None):
                yield
        except reshuffle.DeviceError as error:
            cause = DEVICE_FAULTS.get(error.code, "the device cannot paint this")
            raise Refusal(f"{cause}; ask for a smaller picture, or other options") from None
        except reshuffle.CheckpointError as error:
            logging.getLogger(__name__).error("%s", error)
            cause = "the server cannot fetch or read the models that this needs"
            raise Refusal(f"{cause}; its terminal says more, and `reshuffle fetch` gets them", 503) from None

    def _seeing(self) -> "Stylizer":
        """Return a copy for the work that needs the pretrained models, so that those go when memory is short."""
        with self._copying:
            return self.memory.keeping(MODELS, lambda: copy.copy(self.stylizer()), MODELS_MEGABYTES)

    def _read(self, photo: Upload) -> Image.Image:
        read, megapixels = partial(reshuffle.load_image, photo.still), math.prod(photo.size) / 1e6
        return self.memory.keeping(photo.still, read, PHOTO_MEGABYTES * megapixels)

    def _call(self, order: Order, out: Path, progress: Progress) -> None:
        stylizer, options = self._seeing() if order.sees else self.stylizer(), dict(order.options)
        fixed = {name: options.pop(name, None) for name in ("style_weights", "style_guide")}
        key = order.styles, *fixed.values()
        style = self.memory.find(key) or stylizer.prepare(order.styles, **fixed)
        try:
            self._paint(stylizer, order, style, out, progress, options)
        finally:
            self.memory.keep(key, style, style.nbytes / 2**20)  # it has grown if this was a new size or kind of search

    def _paint(
        self, stylizer: "Stylizer", order: Order, style: "Style", out: Path, progress: Progress, options: dict[str, Any]
    ) -> None:
        if order.photo and order.moves:
            self._video(stylizer, order, order.photo, style, out, progress, options)
            return
        quality = options.pop("quality", None)
        if order.photo is None:
            result = stylizer.texture(style, progress=progress, **options)
        else:
            result = stylizer(self._read(order.photo), style, progress=progress, **options)
        reshuffle.save_image(result, out, quality=quality)

    def _video(
        self,
        stylizer: "Stylizer",
        order: Order,
        video: Upload,
        style: "Style",
        out: Path,
        progress: Progress,
        options: dict[str, Any],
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

        stylizer.video(video.path, style, out, progress=counted, **{"duration": limits.VIDEO_SECONDS, **options})
