"""Files that commit 14ae51c wrote; `write_fixtures.py` says how."""

import json
from pathlib import Path

import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from reshuffle import Stylizer
from reshuffle.models.checkpoint import load_checkpoint
from reshuffle.train import loop
from reshuffle.train.settings import Settings
from support import example, tensor

STORED = Path(__file__).with_name("format-1")


def header(path):
    with safe_open(path, "pt") as file:
        return json.loads(file.metadata()["reshuffle"])


def test_a_format_1_decoder_decodes_as_it_did_and_is_the_one_that_paints(stylizer, photo, painting):
    networks = load_checkpoint(STORED / "decoder.safetensors")
    for level, expected in load_file(STORED / "decoded.safetensors").items():
        features = networks.encoder(tensor(example("cat", (24, 16))), [level])[level]
        torch.testing.assert_close(networks.decoder(features, level, (16, 24)), expected, atol=1e-3, rtol=0)
    painted = Stylizer(checkpoint=STORED / "decoder.safetensors")(photo, painting, size=32)
    assert painted != stylizer(photo, painting, size=32, networks="full")


def test_a_format_1_run_resumes_and_ends_where_it_would_have(photos, tmp_path):
    stored, stopped = header(STORED / "state.safetensors"), load_file(STORED / "state.safetensors")
    stored["settings"]["data"] = str(photos.resolve())  # a run holds its photos' place, and these are the same photos
    save_file(stopped, tmp_path / "state.safetensors", {"reshuffle": json.dumps(stored)})
    rows = list(loop.train(Settings(str(photos), tmp_path, steps=4, batch_size=1, device="cpu", precision="float32")))
    assert (rows[0]["level"], rows[0]["step"], len(rows)) == ("relu3_1", 3, 6)
    assert header(tmp_path / "state.safetensors")["version"] == 1

    ours, theirs = (load_file(folder / "decoder.safetensors") for folder in (tmp_path, STORED))
    for key in (key for key in stopped if key.startswith("stages.relu3_1") and key.endswith("weight")):
        assert (ours[key] - theirs[key]).float().norm() < 0.25 * (stopped[key] - theirs[key]).norm()
