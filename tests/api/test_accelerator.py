"""Every way of painting and training, on the accelerator that `pretend` makes."""

import math

import numpy as np
import pytest
import torch
from PIL import Image
from torch.nn.attention import SDPBackend, sdpa_kernel

from pretend import DEVICE, Refused, accelerator, backends_without
from reshuffle import DeviceError, Stylizer
from reshuffle.infer.maps import images
from reshuffle.infer.matching import matcher
from reshuffle.infer.search import nearest
from reshuffle.models import convolution
from reshuffle.models.kernels import resize
from reshuffle.train import loop
from reshuffle.train.settings import Settings
from support import CALLS, EXAMPLES, distance, overlap

SMALL = {"size": 48, "working_size": 48}


@pytest.mark.parametrize("name", CALLS)
def test_each_method_paints_there_as_on_the_cpu(photo, painting, name, monkeypatch):
    monkeypatch.setattr(nearest, "FLAT_LIMIT", math.inf)  # so the CPU searches exactly, as an accelerator does
    monkeypatch.setattr(
        images, "resize", lambda image, size: resize(images.to_floats(image), size)
    )  # and resizes alike
    monkeypatch.setattr(convolution, "HAS_ONEDNN", False)  # and rounds alike, since matching is chaotic
    options = {**SMALL, **CALLS[name]}
    precision = options.pop("precision", "float32")
    expected = Stylizer(device="cpu", precision=precision)(photo, painting, **options)
    with accelerator() as operators:
        result = Stylizer(precision=precision)(photo, painting, **options)
    assert "convolution" in operators
    assert distance(result, expected) < distance(result, photo.resize(result.size)) / 2
    if "method" not in options:  # and far nearer than a picture in which no vote counts
        unvoted = Stylizer(device="cpu", precision=precision)(photo, painting, **options, content_weight=1)
        assert distance(result, expected) < 0.6 * distance(unvoted, expected)


def test_figures_mixes_tiles_and_video_paint_there_with_nothing_that_varies_on_a_card(photo, painting, tmp_path):
    with accelerator() as operators:
        stylizer = Stylizer()
        stylizer(photo, "poppies", preset="portrait", size=160, working_size=64, repaint_limit=0.01)
        stylizer(photo, "great-wave", working_size=128)
        stylizer(photo, [painting, photo], working_size=128)
        stylizer.texture(painting, (32, 32), tile=True)
        stylizer.video(EXAMPLES / "bunny.mp4", painting, tmp_path / "out.gif", duration=0.2, size=128, working_size=128)
    assert "convolution" in operators and not operators["unordered"]
    assert Image.open(tmp_path / "out.gif").n_frames == 5


@pytest.mark.parametrize(
    "phase", [{"levels": ("relu2_1",)}, {"phase": "distil"}, {"phase": "sharpen", "init": "shipped"}], ids=str
)
def test_a_training_step_runs_there(photos, tmp_path, phase):
    with accelerator() as operators:
        (row,) = loop.train(Settings(str(photos), tmp_path, steps=1, batch_size=1, **phase))
    assert "convolution_backward" in operators
    assert np.isfinite(row["loss"])


@pytest.mark.parametrize("options", [{}, {"size": 300, "working_size": 64, "repaint_limit": 0.02, "color_hold": 0.5}])
def test_pixels_stay_there_and_the_host_waits_only_to_fetch_them(photo, painting, monkeypatch, options):
    monkeypatch.setattr("reshuffle.infer.maps.images.BAND_PIXELS", 40_000)
    options = {**options, "mask": Image.radial_gradient("L").resize(photo.size)}
    with accelerator() as seen:
        stylizer = Stylizer(precision="float32")
        stylizer(photo, style := stylizer.prepare(painting), **options)
        assert seen["wait"] > 2
        seen.clear()
        stylizer(photo, painting, **options)
        assert seen["wait"] <= 10
        seen.clear()
        for name in "resize", "reduce", "filter", "transform":
            monkeypatch.setattr(Image.Image, name, None)
        stylizer(photo, style, **options)
    assert seen["wait"] == 2  # whether it is finite, and its pixels


def test_it_catches_take(photo, painting, monkeypatch):
    if not backends_without("take"):
        pytest.skip("this torch has take on every accelerator")
    monkeypatch.setattr(matcher, "take", torch.take)
    with accelerator(), pytest.raises(Refused, match="take has no kernel for MPS"):
        Stylizer()(photo, painting, **SMALL)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda x: x + torch.ones(3), "mixed devices"),
        (lambda x: torch.ones(3)[x.long()], "mixed devices"),
        (lambda x: torch.rand(3, device=x.device, generator=torch.Generator()), "mixed devices"),
        (lambda x: x.double(), "float64"),
        (lambda x: x.sum(dtype=torch.float64), "float64"),
        (lambda x: torch.from_numpy(np.ones(3)).to(x.device), "float64"),
        (lambda x: x.numpy(), "numpy"),
    ],
)
def test_it_catches_other_mistakes(mistake, cause):
    with accelerator(), pytest.raises(Refused, match=cause):
        mistake(torch.ones(3, device=DEVICE))


@pytest.mark.parametrize(
    ("step", "varies"),
    [
        (lambda x, at: x.cumsum(0), True),
        (lambda x, at: x.expand(2, -1).cumsum(1), False),
        (lambda x, at: (0 * x).scatter_add_(0, at, x), True),
        (lambda x, at: (0 * x).index_add_(0, at, 2 * x), False),
        (lambda x, at: x.index_copy(0, at, x), True),
        (lambda x, at: x.index_copy(0, at[1:], x[1:]), False),
    ],
)
def test_it_counts_what_varies_on_a_card(step, varies):
    with accelerator() as seen:
        step(torch.tensor([0.5, 1, 2], device=DEVICE), torch.tensor([0, 0, 1], device=DEVICE))
    assert seen["unordered"] == varies


def test_the_pretrained_models_run_there(seeing, photo, painting):
    expected = seeing.select(photo, box=(20, 5, 90, 110))
    with accelerator() as operators, sdpa_kernel(SDPBackend.MATH):  # or torch picks the attention of a CPU
        stylizer = Stylizer(precision="float32")
        assert overlap(stylizer.select(photo, box=(20, 5, 90, 110)), expected) > 0.9
        stylizer(photo, painting, semantic=1, **SMALL)
    assert "native_layer_norm" in operators


def test_auto_goes_on_with_the_cpu_and_one_notice(stylizer, photo, painting, caplog):
    with accelerator(lacking={"cumsum"}):
        moved = Stylizer()
        results = [moved(photo, painting, **SMALL) for _ in range(2)]
    assert results == [stylizer(photo, painting, **SMALL)] * 2
    (notice,) = caplog.messages
    assert notice.startswith("using the CPU") and "cumsum" in notice


def test_a_device_that_was_asked_for_is_not_left(photo, painting):
    with accelerator(lacking={"cumsum"}), pytest.raises(DeviceError, match=r"^mps lacks [^\n]*--device cpu$"):
        Stylizer(device="mps")(photo, painting, **SMALL)


def test_training_goes_on_with_the_cpu_too(photos, tmp_path, caplog):
    with accelerator(lacking={"convolution_backward"}):
        rows = list(loop.train(Settings(str(photos), tmp_path, steps=2, batch_size=1, levels=("relu2_1",))))
    assert [row["step"] for row in rows] == [1, 2]
    assert caplog.text.count("using the CPU") == 1
