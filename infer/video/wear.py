"""Making up for wear: mixing dulls carried strokes, and resampling coarsens them. Maps are in cells."""

import cv2
import numpy as np

from reshuffle.infer.methods.reshuffle.additions import GRAIN_GAIN, MAX_SHARPENING
from reshuffle.infer.video.motion import grey

OCTAVES = 0.6, 1.0, 2.0  # px: blurs that part the finest strokes
CONTRAST_SPAN, GRAIN_SPAN = 3, 17  # cells
FAINT = 0.001
GAINS = 0.7, 1.5


def with_contrast_of(model: np.ndarray, strokes: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """Give each fine octave of `strokes` the local contrast of `model`'s. Mixing dulls them; resampling coarsens.

    This acts on its own results, frame after frame. Measured in a box, it would grow a pattern of that box's size; by
    the mean and not the RMS, spikes; and on brightness alone, stains of colour.
    """

    def contrast(band: np.ndarray) -> np.ndarray:
        power = cv2.resize(band * band, amount.shape[::-1], interpolation=cv2.INTER_AREA)
        return np.sqrt(cv2.GaussianBlur(power, (0, 0), CONTRAST_SPAN)) + FAINT

    rest, model = (cv2.cvtColor(each.astype(np.float32) / 255, cv2.COLOR_RGB2YCrCb) for each in (strokes, model))
    result = rest
    for blur in OCTAVES:
        broader, broader_model = (cv2.GaussianBlur(each, (0, 0), blur) for each in (rest, model))
        gain = (contrast(model - broader_model) / contrast(rest - broader)).clip(*GAINS)
        result = result + (rest - broader) * cv2.resize((gain - 1) * amount[..., None], model.shape[1::-1])
        rest, model = broader, broader_model
    return _bytes(255 * cv2.cvtColor(result, cv2.COLOR_YCrCb2RGB))


def grain_of(strokes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The mean finest contrast around each of the `cells`."""
    return _around(abs(_finest(strokes)), cells)


def with_grain(strokes: np.ndarray, grain: np.ndarray) -> np.ndarray:
    """Raise the finest contrast to `grain`, as for a photo: faint marks gain most, as sharp edges would only ring.

    The result is for showing alone. Carried on, and raised again and again, it would grow into a maze.
    """
    finest = _finest(strokes)
    present = _around(abs(finest), grain) + FAINT
    lacking = (grain - present).clip(0, MAX_SHARPENING * present)
    present, lacking = (cv2.resize(each, finest.shape[::-1]) for each in (present, lacking))
    return _bytes(strokes + (GRAIN_GAIN * lacking * np.tanh(finest / present))[..., None])


def _finest(strokes: np.ndarray) -> np.ndarray:
    light = grey(strokes.astype(np.float32))
    return light - cv2.blur(light, (3, 3))


def _around(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    small, span = cv2.resize(values, cells.shape[1::-1], interpolation=cv2.INTER_AREA), (GRAIN_SPAN, GRAIN_SPAN)
    return cv2.blur(cv2.blur(small, span), span)


def _bytes(values: np.ndarray) -> np.ndarray:
    return (values + 0.5).clip(0, 255).astype(np.uint8)
