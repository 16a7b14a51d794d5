"""What the pictures of a series share, so that they are painted as one work."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reshuffle.data.errors import ImageError
from reshuffle.data.files import image_files
from reshuffle.data.overwrite import without_results
from reshuffle.data.read import ImageLike, load_image
from reshuffle.data.sizes import Size, thumbnail
from reshuffle.data.write import saving

FORMAT = {"format": "reshuffle-series", "version": 1}
MEASURED_SIDE = 128  # px


def series_files(place: Path) -> list[Path]:
    """The files that `Series.of` reads there."""
    return without_results(image_files(place)) if place.is_dir() else [place]


@dataclass(frozen=True)
class Series:
    """It does not depend on the painting. Give the same one for a picture that joins the series later."""

    size: Size  # of its largest picture
    colours: tuple[tuple[float, ...], ...]  # six, which have the mean and the covariance of all its visible pixels

    @classmethod
    def of(cls, pictures: "Series | str | os.PathLike[str] | Iterable[ImageLike]") -> "Series":
        """Measure a list or a folder of pictures, each of which counts the same; or read a file that `save` wrote."""
        if isinstance(pictures, Series):
            return pictures
        if isinstance(pictures, str | os.PathLike):
            return cls.of(series_files(Path(pictures))) if Path(pictures).is_dir() else cls._read(Path(pictures))
        if isinstance(pictures, bytes) or not isinstance(pictures, Iterable):
            raise ImageError(f"the series is {pictures!r:.40}; give a list of pictures, a folder, or a saved series")
        sums, sizes = np.zeros((4, 4)), []
        for picture in map(load_image, pictures):
            pixels = np.asarray(thumbnail(picture, MEASURED_SIDE).convert("RGBA")).reshape(-1, 4) / 255
            terms, opacity = np.column_stack([pixels[:, :3], np.ones(len(pixels))]), pixels[:, 3:]
            sums += terms.T @ (terms * opacity) / max(opacity.sum(), 1e-9)
            sizes.append(picture.size)
        if not sums[3, 3]:
            raise ImageError("the series has no picture that shows anything; give some", code="nothing-found")
        mean = sums[3, :3] / sums[3, 3]
        variances, axes = np.linalg.eigh(sums[:3, :3] / sums[3, 3] - np.outer(mean, mean))
        steps = (axes * np.sqrt(3 * variances.clip(0))).T
        return cls(max(sizes, key=max), tuple(map(tuple, np.vstack([mean + steps, mean - steps]).round(6).tolist())))

    def save(self, path: str | os.PathLike[str]) -> None:
        with saving(Path(path)) as file:
            file.write(json.dumps({**FORMAT, "size": self.size, "colours": self.colours}).encode())

    @classmethod
    def _read(cls, path: Path) -> "Series":
        try:
            saved = json.loads(path.read_bytes())
            (width, height), colours = map(int, saved["size"]), np.array(saved["colours"], float).reshape(6, 3)
            if FORMAT.items() <= saved.items() and min(width, height) > 0 and np.isfinite(colours).all():
                return cls((width, height), tuple(map(tuple, colours.tolist())))
        except OSError as error:
            raise ImageError(
                f"cannot read {path}: {error.strerror}; give a folder, or a saved series", code="unreadable"
            ) from None
        except (ValueError, LookupError, TypeError, OverflowError):
            pass
        raise ImageError(
            f"{path} is no series that this release reads; give the folder of its pictures", code="damaged"
        )
