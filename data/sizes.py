"""Scaling pictures, and flattening them to be measured."""

from PIL import Image

Size = tuple[int, int]  # width and height


def fit(size: tuple[int, int], long_side: float) -> tuple[int, int]:
    """Scale (width, height) to this long side."""
    width, height = (max(1, round(side * long_side / max(size))) for side in size)
    return width, height


def thumbnail(image: Image.Image, long_side: int) -> Image.Image:
    """Return it no larger than that, quickly: to be measured, and not to be shown."""
    if max(image.size) <= long_side:
        return image
    return image.resize(fit(image.size, long_side), Image.Resampling.BOX, reducing_gap=1)


def resize(image: Image.Image, size: tuple[int, int]) -> Image.Image:
    return image if image.size == size else image.resize(size, Image.Resampling.LANCZOS)


def flattened(photo: Image.Image) -> Image.Image:
    """Return the photo on grey, so that what is transparent shows no face and lends no detail."""
    if photo.mode == "RGB":
        return photo
    return Image.composite(photo.convert("RGB"), Image.new("RGB", photo.size, "grey"), photo.getchannel("A"))
