import pytest

from reshuffle.infer.options.declared import LEVEL_NAMES
from support import example, tensor


@pytest.fixture(scope="module")
def real(networks):
    """Features of a photo, a painting and a second style."""
    names = "astronaut", "starry-night", "coffee"
    return [networks.encoder(tensor(example(name, (192, 192))), LEVEL_NAMES) for name in names]
