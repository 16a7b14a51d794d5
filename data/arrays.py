"""From arrays of any depth and layout to 8-bit pictures."""

from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from reshuffle.data.errors import ImageError, check_size

if TYPE_CHECKING:
    from torch import Tensor


SHARES = "shares"  # a key of a drawing's `info`: its values were scaled from a white, and so are no labels
LARGEST_DEEP_LABEL = 8191  # whole numbers that stay below an eighth of 16 bits are labels, and no faint mask
MOST_OVERSHOOT, MEAN_OVERSHOOT = 0.5, 0.08  # bicubic resampling of a black and white check stays within both


def to_8_bits(values: np.ndarray, white: float | None = None) -> np.ndarray:
    """Scale a file's deep values by their `white`. Where none is stated, take the lowest usual one that fits."""
    if not np.isfinite(values).all():
        raise ValueError("it holds NaN or infinite values")
    usual, headroom = ([1, 255, 65535], 4) if values.dtype.kind == "f" else ([65535], 1)  # highlights may pass white
    white = white or next((white for white in usual if values.max() <= headroom * white), float(values.max()))
    return (values.astype(np.float32) * (255 / white)).clip(0, 255).round().astype(np.uint8)


def is_within_range(values: "np.ndarray | Tensor") -> bool:
    """Whether these floats lie in [0, 1], but for what resampling adds at edges. Normalising moves far more of them."""
    excess = (abs(values - 0.5) - 0.5).clip(0)
    return bool((excess.max() <= MOST_OVERSHOOT) & (excess.mean() <= MEAN_OVERSHOOT))


def check_batch(photos: "Tensor") -> None:
    if not hasattr(photos, "is_floating_point"):
        raise ImageError(f"cannot paint a {type(photos).__name__} as a batch; give a tensor (N, 3, H, W)")
    name, is_float = f"the {photos.dtype} tensor of shape {tuple(photos.shape)}", photos.is_floating_point()
    if photos.ndim != 4 or photos.shape[1] not in (3, 4) or not (is_float or str(photos.dtype) == "torch.uint8"):
        raise ImageError(f"{name} is no batch of pictures; give (N, 3, H, W), in floats or uint8")
    check_size((photos.shape[3], photos.shape[2]), name)
    if is_float and len(photos) and not is_within_range(photos):
        raise ImageError(f"{name} is not within [0, 1]; scale it, and paint before normalising")


def from_labels(values: np.ndarray) -> Image.Image | None:
    """Return small whole numbers (H, W) with none merged, or None for any others. Those above 255 become colours."""
    if values.dtype.kind not in "iu" or values.min() < 0 or values.max() > LARGEST_DEEP_LABEL:
        return None
    low, high = values.astype(np.uint8), (values.astype(np.uint16) >> 8).astype(np.uint8)
    return Image.fromarray(np.dstack([low, low, low + 8 * high]) if high.any() else low)


def from_array(source: "np.ndarray | Tensor", labels: bool) -> Image.Image:
    """With `labels`, small whole numbers are taken as they are, whatever their type."""
    if isinstance(source, np.ndarray):
        array = source
    elif hasattr(source, "detach"):
        array = (source.float() if source.is_floating_point() else source).numpy(force=True)
    else:
        takes = "a path, bytes, a binary file, a PIL image, an array or a tensor"
        raise ImageError(f"cannot use a {type(source).__name__} as an image; give {takes}")

    name = f"the array of shape {array.shape}"
    if array.ndim == 4 and len(array) == 1:
        array = array[0]
    if array.ndim == 2:
        array = array[..., None]
    elif array.ndim != 3 or not {array.shape[0], array.shape[2]} & {1, 3, 4}:
        raise ImageError(f"{name} is not one image; give (H, W), (H, W, C) or (C, H, W) with 1, 3 or 4 channels")
    elif {array.shape[0], array.shape[2]} <= {1, 3, 4}:
        raise ImageError(f"{name} is ambiguous: its channels could be first or last; give a PIL image")
    elif array.shape[0] in (1, 3, 4):
        array = array.transpose(1, 2, 0)
    check_size((array.shape[1], array.shape[0]), name)

    if labels and array.shape[2] == 1 and (numbers := from_labels(array[..., 0])):
        return numbers
    scaled = array.dtype.kind == "f" or array.dtype == np.uint16
    if array.dtype.kind in "fb":
        if not np.isfinite(array).all():
            raise ImageError(f"{name} holds NaN or infinite values; replace them")
        if not is_within_range(array.astype(np.float32)):
            raise ImageError(f"{name} spans {array.min():g} to {array.max():g}; scale it to [0, 1], or give uint8")
        array = (array.astype(np.float32).clip(0, 1) * 255).round()
    elif labels and array.dtype.kind in "iu" and array.min() >= 0 and array.max() <= 255:
        scaled = False
    elif array.dtype == np.uint16:
        array = (array / np.float32(257)).round()
    elif array.dtype != np.uint8:
        raise ImageError(f"{name} is {array.dtype}, whose range is ambiguous; give uint8, uint16, or floats in [0, 1]")
    image = Image.fromarray((array[..., 0] if array.shape[2] == 1 else array).astype(np.uint8))
    image.info[SHARES] = scaled
    return image
