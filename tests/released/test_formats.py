"""Files that commits 14ae51c, 894826f, e837aa3 and 0d8de38 wrote; the `write_` scripts say how."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from footage import played
from reshuffle import Stylizer, cli
from reshuffle.data.stamp import read_stamp
from reshuffle.data.video.frame_cache import FrameCache
from reshuffle.data.video.kinds import CONTAINERS
from reshuffle.data.video.reader import open_clip
from reshuffle.data.video.segments import Segments
from reshuffle.models.checkpoint import load_checkpoint
from reshuffle.train import loop
from reshuffle.train.settings import Settings
from support import example, tensor

STORED = Path(__file__).with_name("format-1")
STORED_2 = Path(__file__).with_name("format-2")
STORED_3 = Path(__file__).with_name("format-3")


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


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED_2, tmp_path / "stored")


SLIM = pytest.mark.parametrize("folder", [STORED_2, STORED_3], ids=["format 2", "format 3"])


@SLIM
def test_a_slim_decoder_decodes_as_it_did_and_paints(stylizer, photo, painting, folder):
    networks = load_checkpoint(folder / "decoder.safetensors")
    for level, expected in load_file(folder / "decoded.safetensors").items():
        features = networks.encoder(tensor(example("cat", (24, 16))), [level])[level]
        torch.testing.assert_close(networks.decoder(features, level, (16, 24)), expected, atol=1e-3, rtol=0)
    painted = Stylizer(checkpoint=folder / "decoder.safetensors")(photo, painting, size=32)
    assert painted != stylizer(photo, painting, size=32)


@SLIM
def test_a_slim_run_resumes_and_ends_where_it_would_have(photos, tmp_path, folder):
    stored, stopped = header(folder / "state.safetensors"), load_file(folder / "state.safetensors")
    stored["settings"]["data"] = str(photos.resolve())
    save_file(stopped, tmp_path / "state.safetensors", {"reshuffle": json.dumps(stored)})
    settings = Settings(str(photos), tmp_path, phase="distil", steps=4, batch_size=1, device="cpu", precision="float32")
    assert [row["step"] for row in loop.train(settings)] == [3, 4]
    ours, theirs = (load_file(each / "decoder.safetensors") for each in (tmp_path, folder))
    for key in (key for key in theirs if key.endswith("weight")):
        assert (ours[key] - theirs[key]).float().norm() < 0.25 * (stopped[key] - theirs[key]).norm()


def test_a_format_1_result_is_known_as_ours_but_names_no_source(stored, capsys):
    with (stored / "results/photo.png").open("rb") as file:
        assert read_stamp(file).intact
    command = ["stylize", str(stored / "photo.png"), "-s", "starry-night", "-o"]
    assert cli.run([*command, f"{stored}/results/"]) == 1 and "names no source" in capsys.readouterr().err
    assert cli.run([*command, f"{stored}/results/photo.png"]) == 0


def test_format_1_carried_work_opens_whole_and_outlives_a_later_run(stylizer, tmp_path):
    stored = shutil.copytree(STORED.with_name("carried-1"), tmp_path / "stored")
    (mark,) = stored.glob(".*.reshuffle-keys/*/mark.npz")
    released = Image.open(STORED.with_name("carried-1") / "out.apng")
    released.seek(2)
    stylizer.video(stored / "frames", None, stored / "out.apng", keys=stored / "keys")
    count, state = (cache := FrameCache(mark.parent)).marked()
    assert count == 2 and state.keys() == {"anchors", "origins", "light"}
    assert np.array_equal(cache[1][0], released.convert("RGB"))


def test_format_1_progress_opens_whole_under_its_own_recipe(stored):
    (folder,) = stored.glob(".*.reshuffle")
    recipe = json.loads((folder / "progress.json").read_text())["identity"]["of"]
    parts = Segments(folder, CONTAINERS[".mp4"], open_clip(stored / "clip.mp4", 0, None), recipe)
    assert parts.frames == len(parts.timings(0)) == len(played(parts.path(0)).frames) == 32


def test_a_video_that_an_earlier_release_began_starts_again_with_a_notice(stylizer, stored, caplog):
    stylizer.video(stored / "clip.mp4", "starry-night", stored / "painted.mp4", strength=0)
    assert "starting again: 32 frames were painted by reshuffle 0.2.0" in caplog.text
    assert len(played(stored / "painted.mp4").frames) == 36


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "bmp", "tiff", "avif"])
def test_a_released_stamp_is_read_in_every_format(suffix):
    with (STORED_3 / f"set/cat.{suffix}").open("rb") as file:
        assert read_stamp(file).intact


def test_a_format_1_manifest_is_added_to_and_its_draws_and_names_are_made_again(tmp_path):
    def lines(folder):
        return [json.loads(line) for line in (folder / "manifest.jsonl").read_text().splitlines()]

    out, released = shutil.copytree(STORED_3 / "set", tmp_path / "set"), lines(STORED_3 / "set")
    example("cat", (24, 16)).save(tmp_path / "new.png")
    for photos in tmp_path / "new.png", STORED_3 / "photos":
        assert cli.run(["stylize", str(photos), "-s", str(STORED_3 / "styles"), "-o", f"{out}/", "--overwrite"]) == 0
        assert [line for line in lines(out) if line["photo"] != "new.png"] == released
        assert len(lines(out)) == len(released) + 1
