import math
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reshuffle.checks import resolve
from reshuffle.infer.options.sizes import Sizes


def passes(photo, **given):
    return list(Sizes.of(replace(resolve(given), repaint_limit=256), photo, 10**6).passes)


@pytest.mark.parametrize("photo", [(4000, 3000), (3840, 800), (800, 3840), (1920, 1080)])
def test_a_wide_photo_is_painted_with_as_many_pixels_as_any_other(photo):
    assert math.prod(passes(photo, size=0)[0]) == pytest.approx(512 * 384, rel=0.01)


@pytest.mark.parametrize("photo", [(512, 512), (512, 288), (400, 300)])
def test_a_middling_photo_is_painted_once_at_its_own_size(photo):
    assert passes(photo) == [photo]


def test_a_thumbnail_is_painted_larger_but_a_classifiers_input_is_not():
    assert passes((200, 150)) == [(256, 192)]
    assert passes((224, 168)) == [(224, 168)]


def test_a_given_working_size_is_the_long_side_and_enlarges_only_a_thumbnail():
    assert passes((3840, 800), working_size=512)[0] == (512, 107)
    assert passes((300, 225), working_size=512) == [(300, 225)]
    assert passes((32, 32), working_size=224) == passes((32, 32)) == [(203, 203)]  # the rung nearest to 224


@given(photo=st.tuples(st.integers(513, 15000), st.integers(1, 15000)))
def test_passes_grow_by_an_octave_at_most_and_end_at_the_result(photo):
    sizes = passes(photo, size=0)
    assert max(sizes[-1]) >= max(photo)
    assert len(sizes) == 1 or sizes[-1] == photo
    assert all(1 < max(larger) / max(smaller) < 2.16 for smaller, larger in pairwise(sizes))
