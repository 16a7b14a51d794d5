"""What goes wrong with a picture, and the limit on its size."""

MAX_PIXELS = 256_000_000


class ImageError(ValueError):
    """An image cannot be read or written."""


def damaged(name: object, cause: object) -> ImageError:
    return ImageError(f"{name} is damaged or cut short ({cause}); copy or export it again")


def unwritable(name: object, error: Exception) -> ImageError:
    cause = getattr(error, "strerror", None) or error
    return ImageError(f"cannot write {name}: {cause}; free some space, or choose another output")


def check_size(size: tuple[int, int], name: str) -> None:
    width, height = size
    if not width or not height:
        raise ImageError(f"{name} is {width}x{height}; give an image with at least one pixel")
    if width * height > MAX_PIXELS:
        raise ImageError(f"{name} is {width}x{height}, over the limit of {MAX_PIXELS // 10**6} megapixels; shrink it")
