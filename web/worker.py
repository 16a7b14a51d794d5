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
from reshuffle.web.errors import HttpError
from reshuffle.web.job_request import DRAWING_MEGABYTES, JobRequest
from reshuffle.web.jobs import Progress
from reshuffle.web.memory import Memory
from reshuffle.web.selecting import SelectRequest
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

    def paint(self, asked: JobRequest, out: Path, progress: Progress) -> Path:
        progress(0)
        if asked.eased:
            cause = "to fit in the server's memory, it is reshuffled up to %s megapixels, and enlarged from there"
            log.warning(cause, asked.options["repaint_limit"], extra={"code": "eased"})
        with self._working(asked.megabytes, progress, asked.sees):
            self._call(asked, out, progress)
        return out

    def select(self, asked: SelectRequest, out: Path, progress: Progress) -> Path:
        progress(0)
        with self._working(asked.megabytes, progress, asked.sees):
            stylizer = self._seeing() if asked.sees else self.stylizer()
            stylizer.select(self._read(asked.photo), **asked.options).save(out, compress_level=1)
        return out

    def fetch(self, purpose: str, out: Path, progress: Progress) -> Path:
        with self._working(0, progress):
            self.stylizer().fetch(purpose, lambda done, total: progress(done / total))
        return out

    def crop_position(self, photo: Upload, shape: tuple[float, float]) -> float:
        assert photo.preview
        return self.stylizer().crop_position(photo.preview, shape)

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
            raise HttpError(f"{cause}; ask for a smaller picture, or other options", code=error.code) from None
        except reshuffle.CheckpointError as error:
            logging.getLogger(__name__).error("%s", error)
            cause = "the server cannot fetch or read the models that this needs"
            if error.code == "no-model":  # its cause names no file
                cause = str(error).partition(";")[0]
            raise HttpError(
                f"{cause}; the server's terminal says more, and `reshuffle fetch` gets them", 503, error.code
            ) from None

    def _seeing(self) -> "Stylizer":
        """Return a copy for the work that needs the pretrained models, so that those go when memory is short."""
        with self._copying:
            return self.memory.keeping(MODELS, lambda: copy.copy(self.stylizer()), MODELS_MEGABYTES)

    def _read(self, photo: Upload) -> Image.Image:
        read, megapixels = partial(reshuffle.load_image, photo.still), math.prod(photo.size) / 1e6
        return self.memory.keeping(photo.still, read, PHOTO_MEGABYTES * megapixels)

    def _call(self, asked: JobRequest, out: Path, progress: Progress) -> None:
        stylizer, options = self._seeing() if asked.sees else self.stylizer(), dict(asked.options)
        fixed = {name: options.pop(name, None) for name in ("style_weights", "style_guide")}
        key = asked.styles, *fixed.values()
        style = self.memory.find(key) or stylizer.prepare(asked.styles, **fixed)
        try:
            self._paint(stylizer, asked, style, out, progress, options)
        finally:
            self.memory.keep(key, style, style.nbytes / 2**20)  # it has grown if this was a new size or kind of search

    def _paint(
        self,
        stylizer: "Stylizer",
        asked: JobRequest,
        style: "Style",
        out: Path,
        progress: Progress,
        options: dict[str, Any],
    ) -> None:
        if asked.photo and asked.moves:
            self._video(stylizer, asked, asked.photo, style, out, progress, options)
            return
        quality = options.pop("quality", None)
        if asked.photo is None:
            result = stylizer.texture(style, progress=progress, **options)
        else:
            result = stylizer(self._read(asked.photo), style, progress=progress, **options)
        reshuffle.save_image(result, out, quality=quality)

    def _video(
        self,
        stylizer: "Stylizer",
        asked: JobRequest,
        video: Upload,
        style: "Style",
        out: Path,
        progress: Progress,
        options: dict[str, Any],
    ) -> None:
        def counted(done: int, total: int) -> None:
            if total > limits.VIDEO_FRAMES:
                most = f"the server ends at {limits.VIDEO_FRAMES}"
                raise HttpError(f"that is {total} frames, and {most}; paint fewer seconds")
            asked.check_work(total)
            if not done and total < video.frames and "duration" not in options:
                log.warning(
                    "painting %d of the %d frames of %s: the server ends at %d seconds",
                    *(total, video.frames, video.path, limits.VIDEO_SECONDS),
                    extra={"code": "cut-short"},
                )
            progress(done / max(total, 1))

        stylizer.video(video.path, style, out, progress=counted, **{"duration": limits.VIDEO_SECONDS, **options})
