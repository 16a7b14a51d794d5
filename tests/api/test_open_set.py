import pickle

import pytest

from reshuffle import RandomStyle, Stylizer
from reshuffle.models import runtime
from support import distance, structure


@pytest.mark.parametrize(("options", "file"), [({}, "open-slim"), ({"preset": "paper"}, "open-decoder")])
def test_it_reads_no_default_network_and_paints_alike(stylizer, photo, painting, monkeypatch, options, file):
    usual, read, load = stylizer(photo, painting, **options), [], runtime.load_checkpoint
    monkeypatch.setattr(runtime, "load_checkpoint", lambda path, encoder: read.append(path.stem) or load(path, encoder))
    result = pickle.loads(pickle.dumps(Stylizer(checkpoint="open")))(photo, painting, **options)
    assert set(read) == {"open-slim", file} and result != usual
    assert distance(result.reduce(16), usual.reduce(16)) < distance(photo.reduce(16), usual.reduce(16)) / 2
    assert structure(result, photo) == pytest.approx(structure(usual, photo), abs=0.15)


def test_random_style_takes_it(photo, painting):
    painted = RandomStyle([painting], p=1, seed=0, checkpoint="open")(photo)
    assert distance(painted, Stylizer(device="cpu", checkpoint="open")(photo, painting)) == 0
