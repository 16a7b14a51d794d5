"""What one open page has uploaded and made, and which of its requests is the newest."""

import hashlib
import io
import os
import secrets
import shutil
import threading
from collections import defaultdict, deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from reshuffle import PAINTINGS, load_image
from reshuffle.web import limits
from reshuffle.web.limits import Refusal

SHIPPED = PAINTINGS["starry-night"].path.parent
PREVIEW_SIDE = 1024
DRAWINGS = {"mask": "mask.png", "content_guide": "photo-guide.png", "style_guide": "painting-guide.png"}
RESULTS_KEPT = 3  # of each kind


class File(NamedTuple):
    path: Path
    name: str  # in the command, and in messages
    offered: bool = False  # the visitor has no copy yet

    def touched(self) -> Path:
        """Return the path, and put off its deletion."""
        if self.path.parent != SHIPPED:
            try:
                os.utime(self.path)
            except FileNotFoundError:
                raise Refusal(
                    f"{self.name} was deleted after {limits.KEEP_MINUTES} idle minutes; reload the page"
                ) from None
        return self.path

    def picture(self) -> Image.Image:
        data = io.BytesIO(self.touched().read_bytes())
        data.name = self.name
        if _stated_pixels(data) <= (most := limits.PICTURE_MEGAPIXELS * 10**6):
            picture = load_image(data)
            if picture.width * picture.height <= most:
                return picture
        raise Refusal(
            f"{self.name} is over the page's {limits.PICTURE_MEGAPIXELS} megapixels; shrink it, or use the command line"
        )


class Stale(Exception):
    """A newer request has taken this one's place."""


class Visit:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, File] = {}  # by role: the photo, and the paintings `own` and `other`
        self.previews: dict[str, File] = {}
        self.clip: File | None = None
        self._lock = threading.Lock()
        self._newest: dict[str, float] = defaultdict(float)
        self._results: dict[str, deque[Path]] = defaultdict(deque)

    def claim(self, kind: str, ticket: float) -> None:
        """Tickets are the page's own clock. Raise `Stale` if a later one has been seen."""
        with self._lock:
            self._newest[kind] = max(self._newest[kind], ticket)
            if ticket < self._newest[kind]:
                raise Stale

    def take(self, role: str, upload: File) -> Path:
        """Keep a picture's bytes as they came. Return a copy that a browser can show."""
        name, picture = upload.name, upload.picture()
        taken = {*PAINTINGS, *DRAWINGS.values(), "painted.png"}
        if name in taken | {file.name for other, file in self.files.items() if other != role}:
            upload = upload._replace(name=(name := f"{role}-{_plain(name)}"), offered=True)
        self.files[role] = File(Path(shutil.copyfile(upload.path, self._new(_plain(name)))), name, upload.offered)
        self.previews[role] = File(self.preview(role, picture), name)
        return self.previews[role].path

    def drawing(self, role: str, picture: Image.Image) -> File:
        """The same drawing gives the same file, so that its style stays prepared."""
        path = self.folder / hashlib.sha256(picture.tobytes() + bytes(picture.width)).hexdigest()[:32] / DRAWINGS[role]
        with self._lock:
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                picture.save(path)
        return File(path, path.name, offered=True)

    def preview(self, kind: str, picture: Image.Image) -> Path:
        small = picture.copy()
        small.thumbnail((PREVIEW_SIDE, PREVIEW_SIDE))
        path = self.result(kind, "preview.png" if small.mode == "RGBA" else "preview.jpg")
        small.save(path, quality=90, compress_level=1)
        return path

    def result(self, kind: str, name: str) -> Path:
        """Return a new path, and delete the oldest of that kind."""
        with self._lock:
            paths = self._results[kind]
            paths.append(self._new(name))
            if len(paths) > RESULTS_KEPT:
                shutil.rmtree(paths.popleft().parent, ignore_errors=True)
            return paths[-1]

    def _new(self, name: str) -> Path:
        (folder := self.folder / secrets.token_hex(8)).mkdir(parents=True)
        return folder / name


def _plain(name: str) -> str:
    """A name that every file system and URL takes."""
    stem, suffix = (
        "".join(x if x.isalnum() else "-" for x in part) for part in (Path(name).stem, Path(name).suffix[1:])
    )
    return f"{stem[:40] or 'picture'}.{suffix[:8] or 'picture'}"


def _stated_pixels(data: io.BytesIO) -> float:
    """From the header, so that a huge picture is refused at once."""
    with suppress(Exception):  # the reader will say what is wrong with it
        try:
            with Image.open(data) as header:
                return header.width * header.height
        except Image.DecompressionBombError:
            return float("inf")
    return 0
