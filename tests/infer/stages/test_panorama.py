import itertools

import numpy as np
import pytest

from reshuffle.infer.stages import panorama
from support import distance, example


@pytest.mark.parametrize("margin", [1, 7, 40])
def test_joining_undoes_widening(margin):
    picture = example("coffee", (100, 30))
    assert distance(panorama.joined(panorama.widened(picture, margin), margin), picture) == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_is_the_cheapest_of_all_paths(seed):
    costs = np.random.default_rng(seed).random((5, 8))
    paths = [x for x in itertools.product(range(2, 6), repeat=5) if np.abs(np.diff(x)).max() <= 1]
    cheapest = min(paths, key=lambda path: costs[range(5), path].sum())
    assert tuple(panorama._cheapest_cut(costs).astype(int)) == cheapest
