import pytest

from reshuffle.infer.methods.reshuffle.tuning import TUNINGS
from support import example, tensor


@pytest.fixture(scope="module")
def real(networks):
    """Features of a photo, a painting and a second style."""
    names = "astronaut", "starry-night", "coffee"
    return [networks.encoder(tensor(example(name, (192, 192))), TUNINGS["full"]) for name in names]
