from dataclasses import replace

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from reshuffle import Stylizer
from reshuffle.models.checkpoint import SHIPPED
from reshuffle.models.vgg import Vgg
from reshuffle.train import loop
from reshuffle.train.media import on_paper
from reshuffle.train.settings import Settings, TrainingError
from support import EXAMPLES, ROOT, example, run_ranks, tensor


@pytest.fixture
def distil(photos, tmp_path):
    return Settings(str(photos), tmp_path / "run", phase="distil", steps=3, batch_size=1, device="cpu")


@pytest.fixture
def sharpen(distil):
    return replace(distil, phase="sharpen", init="shipped", paintings=str(EXAMPLES))


def test_distilling_from_nothing_lowers_the_loss_and_can_stylize(distil, photo, painting):
    rows = list(loop.train(replace(distil, steps=16)))
    assert sum(row["loss"] for row in rows[-4:]) < sum(row["loss"] for row in rows[:4]) / 1.5
    assert {"psnr", "psnr_relu3_1", "psnr_relu4_1"} <= rows[-1].keys()
    assert Stylizer(checkpoint=distil.out / "decoder.safetensors")(photo, painting).size == photo.size


def test_a_teacher_stands_in_for_vgg(distil, monkeypatch):
    monkeypatch.setattr(Vgg, "forward", None)
    rows = list(loop.train(replace(distil, teacher=str(SHIPPED["slim"]), paintings=str(EXAMPLES), steps=16)))
    early, late = (sum(row["encode_relu3_1"] for row in some) for some in (rows[:4], rows[-4:]))
    assert late < 0.8 * early


def test_crops_on_paper_keep_their_layout_and_lose_most_of_their_colours():
    crops = tensor(example("astronaut", (96, 96))).repeat(2, 1, 1, 1)
    for seed in range(12):
        printed = on_paper(crops, np.random.default_rng(seed))
        assert printed.shape == crops.shape and 0 <= printed.min() <= printed.max() <= 1
        hues = [
            len(((x - x.mean(1, keepdim=True)) * 12).round().movedim(1, -1).flatten(0, 2).unique(dim=0))
            for x in (printed, crops)
        ]
        assert hues[0] < hues[1]
        tones = torch.stack([torch.nn.functional.avg_pool2d(x.mean(1), 12).flatten() for x in (printed, crops)])
        assert tones.corrcoef()[0, 1] > 0.3


def test_sharpening_changes_every_stage_and_leaves_the_encoder(sharpen):
    list(loop.train(replace(sharpen, steps=2)))
    before, after = load_file(SHIPPED["slim"]), load_file(sharpen.out / "decoder.safetensors")
    changed = {key.rsplit(".", key.count(".") - 1)[0] for key in before if not torch.equal(before[key], after[key])}
    assert changed == {"stages.relu2_1", "stages.relu3_1", "stages.relu4_1"}


@pytest.mark.parametrize("phase", ["distil", "sharpen"])
def test_a_phase_that_is_stopped_ends_with_the_same_weights(request, phase):
    settings = replace(request.getfixturevalue(phase), init="shipped")
    calm = replace(settings, out=settings.out.with_name("calm"))
    list(loop.train(calm))
    assert len(list(loop.train(settings, should_stop=lambda: True))) == 1
    list(loop.train(settings))
    assert (settings.out / "state.safetensors").read_bytes() == (calm.out / "state.safetensors").read_bytes()


def test_sharpening_runs_under_torchrun(photos, tmp_path):
    flags = f"--data {photos} --out {tmp_path} --phase sharpen --init shipped --steps 2 --batch-size 1 --device cpu"
    done = run_ranks(ROOT / "train/decoder.py", *flags.split())
    assert done.returncode == 0, done.stderr
    assert "sharpen step 2/2" in done.stdout


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"phase": "sharpen"}, "give --init"),
        ({"levels": ("relu2_1",)}, "leave out --levels"),
        ({"paintings": ".", "phase": None}, "only --phase distil"),
        ({"teacher": ".", "phase": None}, "only --phase distil"),
        ({"teacher": str(SHIPPED["full"])}, "leave out --teacher"),
        (
            {"teacher": str(SHIPPED["slim"]), "init": str(ROOT / "tests/released/format-2/decoder.safetensors")},
            "not begun",
        ),
        ({"init": str(SHIPPED["full"])}, "leave out --phase"),
        ({"init": str(SHIPPED["slim"]), "phase": None}, "add --phase"),
    ],
)
def test_settings_that_do_not_fit_the_phase_are_refused(distil, changes, remedy):
    with pytest.raises(TrainingError, match=remedy):
        list(loop.train(replace(distil, **changes)))
