"""On a real card: `pytest --cuda -n0 tests/test_cuda.py`. Without that flag, every test has the cards hidden."""

import gc
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from PIL import Image

from reshuffle import Stylizer
from reshuffle.infer.search import nearest
from reshuffle.train import loop
from reshuffle.train.settings import Settings
from support import CALLS, EXAMPLES, distance, run_ranks, tensor

CARD = "cuda"
pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU, and --cuda")


def searched_rightly():
    keys, queries = torch.randn(5000, 24, device=CARD), torch.randn(200, 24, device=CARD)
    found, truth = (
        nearest.Search.among(keys, torch.arange(5000, device=CARD))(queries, 4),
        torch.cdist(queries, keys).topk(4, largest=False).indices,
    )
    return found.device == keys.device and (found == truth).float().mean() > 0.98


def test_the_search_finds_the_true_neighbours_and_leaves_the_hosts_faiss_alone():
    assert searched_rightly() and "faiss.contrib.torch_utils" not in sys.modules


def test_the_search_works_while_torchs_idle_cache_fills_the_card():
    torch.empty(torch.cuda.mem_get_info()[0] - 200 * 2**20, dtype=torch.uint8, device=CARD)
    try:
        assert searched_rightly() and searched_rightly()
    finally:
        torch.cuda.empty_cache()


def test_the_cards_memory_goes_with_the_stylizer(photo, painting):
    def free_after_painting():
        stylizer = Stylizer(device=CARD)
        stylizer(photo, painting)
        torch.cuda.empty_cache()
        held = torch.cuda.mem_get_info()[0]
        del stylizer
        gc.collect()
        return torch.cuda.mem_get_info()[0] - held

    if nearest.backend(torch.device(CARD, 0)) != "faiss-gpu":
        pytest.skip("FAISS does not search on this card")
    assert free_after_painting() > 200 * 2**20


@pytest.mark.parametrize("name", CALLS)
def test_each_method_paints_like_the_cpu(photo, painting, name, monkeypatch):
    monkeypatch.setattr(nearest, "FLAT_LIMIT", math.inf)
    options = {"size": 48, "working_size": 48, **CALLS[name]}
    precision = options.pop("precision", "float32")
    result, expected = (Stylizer(device=x, precision=precision)(photo, painting, **options) for x in (CARD, "cpu"))
    assert distance(result, expected) < 0.8 * distance(result, photo.resize(result.size))


def test_a_seed_fixes_the_pixels_even_under_the_hosts_autocast(photo, painting):
    stylizer = Stylizer(device=CARD)
    first = stylizer(photo, painting)
    with torch.autocast("cpu"):
        assert [stylizer(photo, painting) for _ in range(3)] == [first] * 3
    assert stylizer.texture(painting) == stylizer.texture(painting)
    assert not torch.are_deterministic_algorithms_enabled()


def test_a_replayed_graph_gives_the_eager_pixels_for_any_seed_strength_and_thread(photo, painting):
    stylizer = Stylizer(device=CARD, cuda_graphs=True)
    calls = [{}, {}, {"seed": 1}, {"strength": 0.6}, {"size": 96}] * 3
    with ThreadPoolExecutor(3) as pool:
        replayed = list(pool.map(lambda options: stylizer(photo, painting, **options), calls))
    assert replayed == [Stylizer(device=CARD, cuda_graphs=True)(photo, painting, **each) for each in calls[:5]] * 3
    assert len(stylizer._runtime.graphs._graphs) == 4


@pytest.mark.parametrize("graphs", [False, True])
def test_a_batch_stays_on_the_card(photo, painting, graphs):
    stylizer, photos = Stylizer(device=CARD, cuda_graphs=graphs), tensor(photo).to(CARD).expand(12, -1, -1, -1)
    painted = stylizer.paint(photos, painting)
    assert painted.device == photos.device and (painted == painted[0]).all() and (painted - photos).abs().mean() > 0.03


def test_a_video_is_painted(painting, tmp_path):
    for name, strength in ("painted", 1), ("plain", 0):
        out = tmp_path / f"{name}.apng"
        Stylizer(device=CARD).video(EXAMPLES / "bunny.mp4", painting, out, duration=0.2, size=96, strength=strength)
    painted, plain = (Image.open(tmp_path / f"{name}.apng") for name in ("painted", "plain"))
    assert painted.n_frames == 5 and distance(painted, plain) > 10


@pytest.mark.parametrize(
    "phase", [{"levels": ("relu2_1",)}, {"phase": "distil"}, {"phase": "sharpen", "init": "shipped"}], ids=str
)
def test_training_steps_run(photos, tmp_path, phase):
    rows = list(loop.train(Settings(str(photos), tmp_path, steps=2, batch_size=1, device=CARD, **phase)))
    assert len(rows) == 2 and math.isfinite(rows[-1]["loss"] + rows[-1]["psnr"])


def test_two_ranks_train_however_many_cards_there_are(photos, tmp_path):
    flags = "--steps", 2, "--batch-size", 1, "--levels", "relu2_1", "--device", CARD
    done = run_ranks("-m", "reshuffle", "train", "--data", photos, "--out", tmp_path, *flags)
    assert done.returncode == 0 and (tmp_path / "decoder.safetensors").exists(), done.stderr
