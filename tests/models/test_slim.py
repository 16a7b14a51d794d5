import pytest
import torch
import torch.nn.functional as F
from hypothesis import given
from hypothesis import strategies as st

from reshuffle import OptionError, Stylizer
from reshuffle.models import checkpoint
from reshuffle.models.checkpoint import SHIPPED, checkpoint_bytes, load_checkpoint
from reshuffle.models.decoder import LEVELS
from support import example, tensor


@pytest.fixture(scope="module")
def slim():
    return load_checkpoint(SHIPPED["slim"]).freeze()


def test_the_slim_encoder_gives_vggs_features_on_their_axes(slim):
    image = tensor(example("astronaut", (181, 150)))
    ours, theirs = slim.encoder(image, LEVELS), slim.vgg(image, LEVELS)
    for level in LEVELS:
        expected = torch.einsum("kc,nchw->nkhw", slim.encoder.axes[level], theirs[level])
        assert F.mse_loss(ours[level], expected) < 0.12 * expected.square().mean()


@given(height=st.integers(1, 33), width=st.integers(1, 33), level=st.sampled_from(LEVELS))
def test_any_size_comes_back_and_flat_stays_flat(slim, height, width, level):
    features = slim.encoder(torch.full((1, 3, height, width), 0.3), [level])[level]
    image = slim.decoder(features, level, (height, width))
    assert image.shape == (1, 3, height, width)
    assert (image - image[..., :1, :1]).abs().max() < 1e-4


def test_the_shipped_file_is_small_and_survives_a_round_trip(slim):
    assert SHIPPED["slim"].stat().st_size <= 8_000_000
    assert checkpoint_bytes(slim) == SHIPPED["slim"].read_bytes()


def test_only_the_options_that_need_vgg_read_its_weights(photo, painting, monkeypatch):
    def refuse(_):
        raise LookupError

    monkeypatch.setattr(checkpoint, "load_weights", refuse)
    stylizer = Stylizer()
    assert stylizer(photo, painting, working_size=64).size == photo.size
    for options in {"networks": "full"}, {"preset": "paper"}, {"preset": "best"}, {"method": "gatys"}:
        with pytest.raises(LookupError):
            stylizer(photo, painting, size=32, **options)


def test_a_checkpoint_decides_the_networks(stylizer, photo, painting):
    own = Stylizer(device="cpu", checkpoint=SHIPPED["full"])
    assert own(photo, painting, size=48) == stylizer(photo, painting, size=48, networks="full")
    with pytest.raises(OptionError, match="holds full networks"):
        own(photo, painting, networks="slim")
