"""Replay, on a stand-in for CUDA's graphs. Like those, it keeps the very tensors and numbers that it has recorded."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import torch
import torch._dynamo  # a dispatch mode would import it at its first operator
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from reshuffle import Stylizer
from reshuffle.models import graphs
from reshuffle.models.kernels import table
from support import distance, example, tensor

SMALL = {"size": 96, "working_size": 64}
UNCAPTURABLE = {"_local_scalar_dense", "item", "is_nonzero", "nonzero", "lift_fresh", "_unique2", "_linalg_eigh"}


class Recording(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.steps = []

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        assert operator.overloadpacket.__name__ not in UNCAPTURABLE, f"{operator} needs the host"
        self.steps.append((operator, args, kwargs or {}, result := operator(*args, **kwargs or {})))
        return result

    def replay(self):
        for operator, args, kwargs, result in self.steps:
            for kept, new in zip(tree_leaves(result), tree_leaves(operator(*args, **kwargs)), strict=True):
                if isinstance(kept, torch.Tensor) and kept.data_ptr() != new.data_ptr():
                    kept.copy_(new)


@pytest.fixture
def card(monkeypatch):
    """Gives what makes a stylizer that replays, and weak references to all that was `captured`."""
    captured, stream = [], Mock()

    def graph(recording, **_):
        captured.append(weakref.ref(recording))
        return recording

    stand_ins = {"CUDAGraph": Recording, "graph": graph, "device": nullcontext, "stream": nullcontext}
    for name, value in (stand_ins | dict.fromkeys(["Stream", "current_stream"], lambda *_: stream)).items():
        monkeypatch.setattr(torch.cuda, name, value)

    def replaying():
        stylizer = Stylizer(device="cpu", precision="float32")
        stylizer._runtime.graphs = graphs.Graphs(torch.device("cpu"))
        return stylizer

    return SimpleNamespace(replaying=replaying, captured=captured)


def test_another_photo_painting_seed_or_strength_is_replayed_with_the_eager_pixels(card, photo, painting):
    stylizer, other = card.replaying(), example("cafe-terrace", painting.size)
    first = [stylizer(photo, painting, **SMALL) for _ in range(3)]
    assert first == [first[0]] * 3 and len(card.captured) == 2  # the analysis, and the method
    for content, style, options in [
        (example("coffee", photo.size), painting, {}),
        (photo, other, {"seed": 4, "strength": 0.6}),
        (photo, painting, {"strength": 1.7}),
    ]:
        replayed = stylizer(content, style, **SMALL, **options)
        assert replayed == card.replaying()(content, style, **SMALL, **options) != first[0]
    assert len(card.captured) == 2


def test_it_paints_like_a_stylizer_without_graphs(card, stylizer, photo, painting):
    usual = stylizer(photo, painting, **SMALL)
    assert distance(card.replaying()(photo, painting, **SMALL), usual) < distance(usual, photo.resize(usual.size)) / 3


def test_threads_sizes_in_turn_and_batches_give_the_eager_pixels_from_few_graphs(card, painting, monkeypatch):
    monkeypatch.setattr(graphs, "KEPT_GRAPHS", 3)
    stylizer, photos = card.replaying(), [example("cat", (side, 40)) for side in (48, 56)]
    style = stylizer.prepare(painting, working_size=48, figure_hold=0)
    eager = [stylizer(each, style) for each in photos]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda each: stylizer(each, style), 2 * photos)) == 2 * eager
    batch = stylizer.paint(tensor(photos[0]).expand(2, -1, -1, -1), style)
    assert (batch - tensor(eager[0])).abs().max() < 0.6 / 255
    gc.collect()
    assert len(card.captured) > sum(each() is not None for each in card.captured) == 3
    stylizer = None
    gc.collect()
    assert not any(each() for each in card.captured)


def test_no_stream_of_a_batch_reads_a_table_that_another_has_built(card, monkeypatch):
    monkeypatch.setattr(torch.cuda, "Stream", lambda device: Mock())
    streams, built = graphs.Graphs(torch.device("cpu")), table(1)(torch.zeros)
    found = [id(each) for each in streams.side_by_side(built, [3] * 2 * graphs.STREAMS)]
    assert found[: graphs.STREAMS] == found[graphs.STREAMS :]
    assert len({*found, id(built(3))}) == graphs.STREAMS + 1
