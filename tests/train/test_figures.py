"""From photos to labelled examples, and from those to the network for figures."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from PIL import Image

from reshuffle import cli
from reshuffle.data.errors import ImageError
from reshuffle.models.figures import MAPS, load_figures
from reshuffle.train import loop
from reshuffle.train.figures.augment import pasted, training_crops
from reshuffle.train.figures.examples import FIGURES, LABELS, PHOTO, read_example
from reshuffle.train.figures.teachers import Teachers
from reshuffle.train.settings import Settings
from support import encoded, example, tensor


def with_a_white_box(self, photo):
    """Label a dark photo whose only figure is a white box."""
    box = torch.zeros(1, photo.height, photo.width)
    box[:, 20:70, 30:60] = 1
    return torch.cat([(tensor(photo)[0] / 8).maximum(box), box, torch.zeros(5, *box.shape[1:]), torch.ones_like(box)])


@pytest.fixture
def labelled(photos, tmp_path, monkeypatch):
    monkeypatch.setattr(Teachers, "label", with_a_white_box)
    assert cli.run(["label", photos, "-o", tmp_path / "labelled"]) == 0
    return tmp_path / "labelled"


def test_the_teachers_label_a_person_and_her_parts(seeing, tmp_path):
    example("astronaut", (256, 256)).save(tmp_path / "her.jpg")
    assert cli.run(["label", tmp_path / "her.jpg", "-o", f"{tmp_path}/out/"]) == 0
    labels = read_example((tmp_path / "out/her.png").read_bytes())[LABELS] > 127

    def at(x, y):
        return {name for name, each in zip(MAPS, labels, strict=True) if each[y, x]}

    assert at(101, 50) >= {"figures", "heads", "features", "eyes"}
    assert at(112, 17) == {"figures", "heads"} and at(75, 165) == {"figures"} and not at(20, 30)


def test_a_plain_photo_is_not_taken_for_an_example():
    with pytest.raises(ImageError, match="no labels"):
        read_example(encoded(Image.new("RGB", (400, 100)), "PNG"))


def test_labels_stay_on_their_figures_through_every_change(labelled, monkeypatch):
    for chance in "ON_PAPER", "STUDIO", "DYED_CLOTHES":
        monkeypatch.setattr(f"reshuffle.train.figures.augment.{chance}", 0)
    random, files = np.random.default_rng(0), sorted(labelled.glob("*.png"))
    crops = torch.stack([training_crops(path.read_bytes(), random, 96) for path in files * 3])
    examples = pasted(crops.transpose(0, 1).flatten(0, 1))
    white, marked = examples[:, PHOTO].amax(1, keepdim=True) > 0.42, examples[:, FIGURES] > 0.5
    assert (white & marked).sum() > 0.9 * (white | marked).sum() > 0


def test_a_stopped_run_ends_with_the_same_weights_and_has_learned(labelled, tmp_path):
    usual = {"steps": 4, "batch_size": 2, "phase": "figures", "init": "shipped", "device": "cpu", "workers": 1}
    whole = Settings(str(labelled), tmp_path / "whole", learning_rate=1e-3, **usual)
    rows, stopped, steps = list(loop.train(whole)), replace(whole, out=tmp_path / "stopped"), []
    steps.extend(loop.train(stopped, should_stop=lambda: len(steps) >= 1))
    assert len(steps) < 4
    list(loop.train(stopped))
    assert (whole.out / "figures.safetensors").read_bytes() == (stopped.out / "figures.safetensors").read_bytes()
    assert rows[-1]["loss"] < rows[0]["loss"] and 0 <= rows[-1]["iou"] <= 1
    assert not torch.equal(load_figures(whole.out / "figures.safetensors").head.weight, load_figures().head.weight)
