import cv2
import numpy as np
import torch

from reshuffle.infer.video.contrast import grain_of, with_contrast_of, with_grain
from support import example, tensor


def array(image):
    return (255 * image[0].permute(1, 2, 0)).round().byte().contiguous().numpy()


def test_restoring_contrast_over_and_over_grows_no_pattern():
    painting, random = np.asarray(example("starry-night", (256, 200))), np.random.default_rng(0)
    strokes, everywhere = painting[:96, :96], torch.ones(1, 1, 48, 48)
    for top, left in random.integers(0, 8, (150, 2)):
        fresh = painting[top : top + 96, left : left + 96]
        strokes = array(with_contrast_of(tensor(fresh), tensor(strokes).lerp(tensor(fresh), 0.05), everywhere))

    def sizes(picture):
        return np.quantile(abs(picture.astype(float) - cv2.GaussianBlur(picture, (0, 0), 2)), [0.5, 0.999])

    (usual, strongest), (usual_model, strongest_model) = sizes(strokes), sizes(fresh)
    assert usual > 0.7 * usual_model and strongest < 1.3 * strongest_model


def test_grain_comes_back_where_it_was_lost_and_nowhere_else():
    painting = np.asarray(example("starry-night", (320, 200)))
    worn = painting.copy()
    worn[:, :120] = cv2.GaussianBlur(painting, (0, 0), 0.45)[:, :120]
    restored = array(with_grain(tensor(worn), grain_of(tensor(painting))))

    def roughness(picture):
        return abs(cv2.Laplacian(picture[:, :90].mean(2), -1)).mean()

    assert roughness(worn) < 0.8 * roughness(painting)
    assert 0.9 < roughness(restored) / roughness(painting) < 1.1
    assert (restored[:, 160:] == painting[:, 160:]).all()
