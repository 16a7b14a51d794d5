import cv2
import numpy as np

from reshuffle.infer.video.wear import grain_of, with_contrast_of, with_grain
from support import example


def test_restoring_contrast_over_and_over_grows_no_pattern():
    painting, random = np.asarray(example("starry-night", (256, 200))), np.random.default_rng(0)
    strokes, everywhere = painting[:96, :96], np.ones((48, 48), np.float32)
    for top, left in random.integers(0, 8, (150, 2)):
        fresh = painting[top : top + 96, left : left + 96]
        strokes = with_contrast_of(fresh, cv2.addWeighted(fresh, 0.05, strokes, 0.95, 0), everywhere)

    def sizes(picture):
        return np.quantile(abs(picture.astype(float) - cv2.GaussianBlur(picture, (0, 0), 2)), [0.5, 0.999])

    (usual, strongest), (usual_model, strongest_model) = sizes(strokes), sizes(fresh)
    assert usual > 0.7 * usual_model and strongest < 1.3 * strongest_model


def test_grain_comes_back_where_it_was_lost_and_nowhere_else():
    painting = np.asarray(example("starry-night", (320, 200)))
    worn = painting.copy()
    worn[:, :120] = cv2.GaussianBlur(painting, (0, 0), 0.45)[:, :120]
    restored = with_grain(worn, grain_of(painting, np.zeros((100, 160))))

    def roughness(picture):
        return abs(cv2.Laplacian(picture[:, :90].mean(2), -1)).mean()

    assert roughness(worn) < 0.8 * roughness(painting)
    assert 0.9 < roughness(restored) / roughness(painting) < 1.1
    assert (restored[:, 160:] == painting[:, 160:]).all()
