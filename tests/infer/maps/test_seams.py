import itertools

import numpy as np
import pytest

from reshuffle.infer.maps import seams
from support import example, tensor


@pytest.mark.parametrize("margins", [(1, 0), (7, 4), (40, 12)])
def test_joining_undoes_widening(margins):
    picture = tensor(example("coffee", (128, 32)))
    assert seams.merged(seams.widened(picture, (margins[0] / 128, margins[1] / 32)), *margins).equal(picture)


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_is_the_cheapest_of_all_paths(seed):
    costs = np.random.default_rng(seed).random((5, 8))
    paths = [x for x in itertools.product(range(2, 6), repeat=5) if np.abs(np.diff(x)).max() <= 1]
    cheapest = min(paths, key=lambda path: costs[range(5), path].sum())
    assert tuple(seams._cheapest_cut(costs, False).astype(int)) == cheapest
