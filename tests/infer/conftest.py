import pytest

from reshuffle.infer.methods.reshuffle.algorithm import DIMENSIONS
from support import example, tensor


@pytest.fixture(scope="module")
def real(networks):
    """Features of a photo, a painting and a second style."""
    names = "astronaut", "starry-night", "coffee"
    return [networks.encoder(tensor(example(name, (192, 192))), DIMENSIONS) for name in names]
