import sys

import pytest
import torch

from reshuffle.infer.search import nearest
from reshuffle.infer.search.descriptors import channel_axes, principal_axes
from reshuffle.models.moments import TargetMoments
from support import grid_of, index_of, map_of, tensor


def search_of(keys):
    return nearest.Search.among(keys, torch.arange(len(keys)))


def test_faiss_and_torch_find_the_true_neighbours():
    keys, queries = torch.randn(900, 24), torch.randn(200, 24)
    truth = torch.cdist(queries.double(), keys.double()).topk(4, largest=False)[1]
    assert nearest.backend(keys.device) == ("torch" if sys.platform == "darwin" else "faiss-cpu")
    assert torch.equal(search_of(keys)(queries, 4), truth)
    assert torch.equal(nearest.torch_search(keys, queries, 4), truth)


def test_the_approximate_search_gains_most_of_what_the_exact_one_does_over_chance(real):
    index = index_of(map_of(real[1]["relu2_1"], margin=16), 5, 20, 64)
    queries = index.describe(index.reduce(real[0]["relu2_1"]), grid_of((96, 96), 5, 4))
    assert len(index.keys) > nearest.FLAT_LIMIT
    exact = nearest.torch_search(index.keys, queries, 1)
    for order in (torch.randperm(len(index.keys)) for _ in range(4)):  # each puts other keys at the lists' centres
        found = order[search_of(index.keys[order])(queries, 4)], exact, order[: 4 * len(queries)].view(-1, 4)
        approximate, best, chance = (index.distances(queries, each).amin(1).mean() for each in found)
        assert chance - approximate > 0.8 * (chance - best)


@pytest.mark.parametrize("k", [1, 4, 16])
def test_the_approximate_search_finds_each_key_by_itself_and_serves_keys_that_are_all_alike(k):
    keys = torch.randn(3000, 16)
    assert (search_of(keys)(keys, k) == torch.arange(3000)[:, None]).any(1).float().mean() > 0.99
    found = search_of(torch.ones(3000, 16))(keys, k)
    assert found.shape == (3000, k)
    assert 0 <= found.min() <= found.max() < 3000


def test_too_few_keys_never_give_a_missing_result():
    assert search_of(torch.eye(2))(torch.eye(2), 4).tolist() == [[0, 1, 0, 0], [1, 0, 1, 1]]


def test_without_faiss_torch_paints_a_like_picture(stylizer, photo, painting, monkeypatch):
    with_faiss = tensor(stylizer(photo, painting))
    monkeypatch.setitem(sys.modules, "faiss", None)
    monkeypatch.setattr(nearest, "_faiss", nearest._faiss.__wrapped__)
    assert nearest.backend(torch.device("cpu")) == "torch"
    assert (tensor(stylizer(photo, painting)) - with_faiss).abs().mean() < (tensor(photo) - with_faiss).abs().mean() / 3


@pytest.mark.parametrize("name", ["faiss-cpu", "torch"][sys.platform == "darwin" :])
def test_distances_are_those_to_the_named_keys(monkeypatch, name):
    monkeypatch.setattr(nearest, "backend", lambda device: name)
    keys, queries, numbers = torch.randn(50, 19), torch.randn(19, 30).T, torch.randint(50, (30, 7))
    assert torch.allclose(
        nearest.squared_distances(queries, keys, numbers), torch.cdist(queries, keys).gather(1, numbers) ** 2, atol=1e-4
    )


@pytest.mark.parametrize("from_moments", [False, True])
def test_principal_axes_hold_nearly_as_much_as_an_exact_svd(real, from_moments):
    rows = real[1]["relu3_1"][0].flatten(1).T
    axes = channel_axes(TargetMoments.fit([rows[None]])[0], 40, 0) if from_moments else principal_axes(rows, 40)
    assert torch.allclose(axes @ axes.T, torch.eye(40), atol=1e-3)
    assert (rows @ axes.T).square().sum() > 0.97 * torch.linalg.svdvals(rows)[:40].square().sum()


def test_searching_leaves_torch_its_threads():
    """The two may share one OpenMP runtime."""
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    search_of(torch.randn(3000, 8))(torch.randn(5, 8), 1)
    after = torch.get_num_threads()
    torch.set_num_threads(before)
    assert after == 3
