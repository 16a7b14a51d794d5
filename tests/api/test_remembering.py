"""A `Stylizer` keeps its latest style prepared, and no picture shows it."""

import pytest
from PIL import Image

from reshuffle import Stylizer
from reshuffle.infer.style import scaled

SMALL = {"size": 64, "working_size": 64}


@pytest.fixture
def indexed(monkeypatch):
    calls, index = [], scaled.index_features
    monkeypatch.setattr(scaled, "index_features", lambda *given: calls.append(1) or index(*given))
    return calls


def test_the_same_pixels_are_prepared_once(photo, painting, indexed):
    stylizer = Stylizer()
    assert stylizer(photo, painting, **SMALL) == stylizer(photo, painting.copy(), **SMALL)
    assert len(indexed) == 1


def test_a_style_that_has_changed_is_prepared_again(photo, painting, stylizer):
    changed, halves = painting.copy(), Image.new("RGB", painting.size, "blue")
    halves.paste("red", (0, 0, painting.width // 3, painting.height))
    stylizer(photo, changed, **SMALL)
    changed.paste("red", (0, 0, painting.width // 3, painting.height))  # in place, and clear of the middle
    for style, options in [
        (changed, {}),
        (changed, {"style_guide": halves, "content_guide": halves.resize(photo.size)}),
        ([changed, painting], {}),
        ([changed, painting], {"style_weights": [1, 5]}),
    ]:
        assert stylizer(photo, style, **options, **SMALL) == stylizer(
            photo, stylizer.prepare(style, **options, **SMALL)
        )


def test_a_large_style_is_not_kept(photo, painting, indexed, monkeypatch):
    monkeypatch.setattr("reshuffle.stylizer.MOST_REMEMBERED", 1000)
    stylizer = Stylizer()
    assert stylizer(photo, painting, **SMALL) == stylizer(photo, painting, **SMALL)
    assert len(indexed) == 2
