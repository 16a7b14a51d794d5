import cv2
import numpy as np

from reshuffle.infer.video.carried import mix, with_contrast_of
from support import example


def test_restoring_contrast_over_and_over_grows_no_pattern():
    painting, random = np.asarray(example("starry-night", (256, 200))), np.random.default_rng(0)
    strokes, kept = painting[:96, :96], np.full((48, 48), 0.95, np.float32)
    for top, left in random.integers(0, 8, (150, 2)):
        fresh = painting[top : top + 96, left : left + 96]
        strokes = with_contrast_of(fresh, mix(fresh, strokes, kept), np.ones_like(kept))

    def sizes(picture):
        return np.quantile(abs(picture.astype(float) - cv2.GaussianBlur(picture, (0, 0), 2)), [0.5, 0.999])

    (usual, strongest), (usual_model, strongest_model) = sizes(strokes), sizes(fresh)
    assert usual > 0.7 * usual_model and strongest < 1.3 * strongest_model
