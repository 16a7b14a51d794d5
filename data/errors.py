"""Errors and notices, each with a line for a person and a code for a program; and the limit on a picture's size."""

import logging

MAX_PIXELS = 256_000_000


class Explained(Exception):
    """Its text names the cause and the remedy, and may be reworded. Its `code` stays: docs/errors.md lists them."""

    code: str

    def __init__(self, *arguments: object, code: str | None = None) -> None:
        super().__init__(*arguments)
        self.code = code or self.code


class ImageError(Explained, ValueError):
    """An image cannot be read or written."""

    code = "unusable"


def notice(code: str, text: str, *values: object) -> None:
    """Tell of something that is no error. The log record has the `code`."""
    logging.getLogger("reshuffle").warning(text, *values, extra={"code": code})


def damaged(name: object, cause: object) -> ImageError:
    return ImageError(f"{name} is damaged or cut short ({cause}); copy or export it again", code="damaged")


def unwritable(name: object, error: Exception) -> ImageError:
    cause = getattr(error, "strerror", None) or error
    return ImageError(f"cannot write {name}: {cause}; free some space, or choose another output", code="unwritable")


def check_size(size: tuple[int, int], name: str) -> None:
    width, height = size
    if not width or not height:
        raise ImageError(f"{name} is {width}x{height}; give an image with at least one pixel")
    if width * height > MAX_PIXELS:
        raise ImageError(
            f"{name} is {width}x{height}, over the limit of {MAX_PIXELS // 10**6} megapixels; shrink it",
            code="too-large",
        )
