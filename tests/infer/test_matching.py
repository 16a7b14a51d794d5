import sys

import pytest
import torch
import torch.nn.functional as F

from reshuffle.infer import search
from reshuffle.infer.library import Library
from reshuffle.infer.matching import Matcher
from reshuffle.infer.methods.reshuffle import DIMENSIONS
from reshuffle.infer.patches import Grid
from support import atlas_of, example, random_numbers, tensor


def run(library, content, iterations=3, stride=1, **settings):
    matcher = Matcher(library, Grid(tuple(content.shape[2:]), library.patch, stride), random_numbers(), **settings)
    return [matcher.match(library.reduce(content)) for _ in range(iterations)][-1].matches


@pytest.fixture(scope="module")
def real(networks):
    """Features of a photo, a painting and a second style."""
    names = "astronaut", "starry-night", "coffee"
    return [networks.encoder(tensor(example(name, (192, 192))), DIMENSIONS) for name in names]


def test_a_piece_of_the_style_is_found_whatever_its_contrast():
    style = torch.randn(1, 6, 16, 16)
    library = Library.build(atlas_of(style), 3, 6, 54)
    matches = run(library, 7 * style[..., 3:11, 5:13]).view(8, 8)
    assert matches[1:-1, 1:-1].tolist() == [[(y + 4) * 18 + x + 6 for x in range(1, 7)] for y in range(1, 7)]


@pytest.mark.parametrize(("level", "patch", "stride"), [("relu4_1", 3, 1), ("relu3_1", 5, 2), ("relu2_1", 5, 2)])
def test_the_fast_matcher_comes_within_5_percent_of_exhaustive_search(real, level, patch, stride):
    content, atlas = real[0][level], atlas_of(real[1][level], margin=16)
    matches = run(Library.build(atlas, patch, *DIMENSIONS[level]), content, stride=stride)[::5]
    queries = F.unfold(F.pad(content, [patch // 2] * 4, mode="replicate"), patch, stride=stride)[0].T[::5]
    cosines = F.normalize(queries) @ F.normalize(F.unfold(atlas.maps, patch, padding=patch // 2)[0], dim=0)
    assert cosines.gather(1, matches[:, None]).mean() >= 0.95 * cosines[:, atlas.usable].amax(1).mean()


def test_raising_the_penalty_evens_out_usage(real):
    library = Library.build(atlas_of(real[1]["relu4_1"]), 3, 80, 128)
    counts = [run(library, real[0]["relu4_1"], penalty=x).bincount(minlength=26 * 26) for x in (0, 0.05, 0.5)]
    spreads = [each.float().std() for each in counts]
    assert spreads[0] > spreads[1] > spreads[2]


@pytest.mark.parametrize("cap", [1, 3])
@pytest.mark.parametrize("flat", [False, True])
def test_no_patch_is_used_more_than_the_cap(real, cap, flat):
    library = Library.build(atlas_of(real[1]["relu4_1"]), 3, 80, 128)
    content = torch.ones(1, 512, 24, 24) if flat else real[0]["relu4_1"]
    assert run(library, content).bincount().max() > 3
    matches = run(library, content, cap=cap)
    assert matches.bincount().max() == cap
    assert (library.atlas.labels[matches] >= 0).all()


def test_a_cap_that_cannot_be_met_rises_to_the_least_that_can():
    library = Library.build(atlas_of(torch.rand(1, 4, 4, 4)), 3, 4, 16)
    assert run(library, torch.rand(1, 4, 8, 8), cap=1).bincount().max() == 4


@pytest.mark.parametrize("shares", [(0.7, 0.3), (0.1, 0.9), (0.5, 0.3, 0.2)])
@pytest.mark.parametrize("flat", [False, True])
def test_styles_give_their_shares_of_the_patches(real, shares, flat):
    styles = [real[1]["relu3_1"], real[2]["relu3_1"][..., :30], real[1]["relu3_1"].flip(3)]
    atlas = atlas_of(*styles[: len(shares)], shares=shares, margin=16)
    content = torch.ones(1, 256, 48, 48) if flat else real[0]["relu3_1"]
    matches = run(Library.build(atlas, 5, 40, 96), content, stride=2, penalty=0.01)
    assert (atlas.owners[matches].bincount() / len(matches)).tolist() == pytest.approx(shares, abs=0.03)


def test_faiss_and_torch_find_the_true_neighbours():
    keys, queries = torch.randn(900, 24), torch.randn(200, 24)
    truth = torch.cdist(queries.double(), keys.double()).topk(4, largest=False)[1]
    assert search.backend(keys.device) == ("torch" if sys.platform == "darwin" else "faiss-cpu")
    assert torch.equal(search.build_search(keys)(queries, 4), truth)
    assert torch.equal(search.torch_search(keys, queries, 4), truth)


def test_the_approximate_search_agrees_with_torch_on_real_features(real):
    library = Library.build(atlas_of(real[1]["relu2_1"], margin=16), 5, 20, 64)
    queries = library.describe(library.reduce(real[0]["relu2_1"]), Grid((96, 96), 5, 4))
    assert len(library.keys) > search.FLAT_LIMIT
    found = search.build_search(library.keys)(queries, 4), search.torch_search(library.keys, queries, 1)
    approximate, exact = (library.cosines(queries, each).amax(1).mean() for each in found)
    assert approximate > 0.98 * exact


def test_too_few_keys_never_give_a_missing_result():
    assert search.build_search(torch.eye(2))(torch.eye(2), 4).tolist() == [[0, 1, 0, 0], [1, 0, 1, 1]]


def test_without_faiss_torch_paints_a_like_picture(stylizer, photo, painting, monkeypatch):
    with_faiss = tensor(stylizer(photo, painting))
    monkeypatch.setitem(sys.modules, "faiss", None)
    monkeypatch.setattr(search, "_faiss", search._faiss.__wrapped__)
    assert search.backend(torch.device("cpu")) == "torch"
    assert (tensor(stylizer(photo, painting)) - with_faiss).abs().mean() < (tensor(photo) - with_faiss).abs().mean() / 3
