import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file

from reshuffle import Stylizer, cli
from reshuffle.data.sources import DataError
from reshuffle.models.checkpoint import SHIPPED
from reshuffle.models.ranks import Ranks
from reshuffle.train import augment, feed, loop
from reshuffle.train.losses import StageLoss, reshuffle_second_half
from reshuffle.train.run import load_state
from reshuffle.train.settings import Settings, TrainingError
from reshuffle.train.start import open_data
from support import ROOT, run_ranks, write_parquet

ALONE = Ranks(torch.device("cpu"))


@pytest.fixture
def settings(photos, tmp_path):
    return Settings(str(photos), tmp_path / "run", steps=4, batch_size=1, levels=("relu2_1",), device="cpu")


def train(settings, **changes):
    return list(loop.train(replace(settings, **changes)))


def weights(settings):
    return (settings.out / "decoder.safetensors").read_bytes()


@pytest.mark.parametrize("loss", ["sharp", "paper"])
def test_training_lowers_the_loss_and_shows_its_work(settings, loss):
    rows = train(settings, steps=30, save_every=15, loss=loss, tensorboard=True)
    assert sum(row["loss"] for row in rows[-8:]) < sum(row["loss"] for row in rows[:8]) / 2
    assert ("reencoding" in rows[0]) == (loss == "sharp")
    logged = [json.loads(line) for line in (settings.out / "metrics.jsonl").read_text().splitlines()]
    assert [row["step"] for row in logged if "psnr" in row] == [15, 30]
    assert {"loss.png", "samples-relu2_1.png", "tensorboard"} <= {path.name for path in settings.out.iterdir()}


def test_fine_tuning_one_level_leaves_the_others_untouched_and_can_stylize(settings, photo, painting):
    train(settings, steps=2, init="shipped", levels=("relu3_1",))
    before, after = load_file(SHIPPED["full"]), load_file(settings.out / "decoder.safetensors")
    assert {key.split(".")[1] for key in before if not torch.equal(before[key], after[key])} == {"relu3_1"}
    assert Stylizer(checkpoint=settings.out / "decoder.safetensors")(photo, painting).size == photo.size


def test_a_level_cannot_be_trained_above_random_ones(settings):
    with pytest.raises(TrainingError, match="decodes through relu2_1"):
        train(settings, levels=("relu4_1",))


def test_reshuffling_a_crop_from_itself_changes_nothing_at_any_level():
    pyramid = [torch.rand(2, 3, side, side).repeat(2, 1, 1, 1) for side in (32, 16, 8)]
    torch.testing.assert_close(reshuffle_second_half(pyramid), pyramid)


def test_a_run_killed_and_stopped_again_and_again_ends_with_the_same_weights(photos, tmp_path):
    def start(name):
        flags = f"--data {photos} --out {tmp_path / name} --steps 6 --batch-size 1 --save-every 2 --device cpu"
        command = [sys.executable, ROOT / "train/decoder.py", *flags.split(), "--levels", "relu2_1", "relu3_1"]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={**os.environ, "OMP_NUM_THREADS": "1"})

    calm = start("calm")
    for number, delay in (signal.SIGKILL, 0.13), (signal.SIGTERM, 0), (signal.SIGINT, 0):
        with start("troubled") as troubled:
            saved = troubled.stdout.readline()  # printed after a save
            time.sleep(delay)
            troubled.send_signal(number)
            said = troubled.stdout.read()
        assert "PSNR" in saved
        if number != signal.SIGKILL:
            assert troubled.returncode == (-number if number == signal.SIGINT else 128 + number)
            assert "Saved" in said
    for process in calm, start("troubled"):
        process.communicate()
        assert process.returncode == 0
    for name in "decoder.safetensors", "state.safetensors":
        assert (tmp_path / "calm" / name).read_bytes() == (tmp_path / "troubled" / name).read_bytes()


@pytest.mark.parametrize("failing", ["decoder.safetensors", "state.safetensors"])
def test_a_full_disk_at_either_file_keeps_the_last_save_and_the_run_goes_on(settings, monkeypatch, failing):
    settings, calm = replace(settings, save_every=2), replace(settings, out=settings.out.with_name("calm"))
    rename = Path.replace

    def run_out(partial, path):
        if path.name == failing and path.exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(partial, path)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Path, "replace", run_out)
        train(settings)
    assert load_state(settings, 1).step == 2
    assert not list(settings.out.glob(".*"))
    assert [row["step"] for row in train(settings)] == [3, 4]
    train(calm)
    assert weights(settings) == weights(calm)
    assert [json.loads(line)["step"] for line in (settings.out / "metrics.jsonl").read_text().splitlines()] == [2, 4]


def test_contradicting_settings_are_named(settings):
    train(settings, steps=1)
    with pytest.raises(TrainingError, match=r"--steps 1 \(not 4\), --seed 0 \(not 5\)"):
        train(settings, seed=5)
    with pytest.raises(TrainingError, match=r"1 processes \(not 2\)"):
        load_state(replace(settings, steps=1), 2)


def test_a_decoder_that_belongs_to_no_run_is_not_overwritten(settings):
    settings.out.mkdir()
    shutil.copy(SHIPPED["full"], settings.out)
    with pytest.raises(TrainingError, match="would be lost"):
        train(settings)


def test_a_stream_trains_past_a_bad_image_and_resumes(settings, photos, tmp_path):
    write_parquet(tmp_path / "train", [b"broken", *(path.read_bytes() for path in sorted(photos.iterdir())[:5])])
    write_parquet(tmp_path / "validation", [(photos / "9.jpg").read_bytes()])
    settings = replace(settings, data=str(tmp_path), batch_size=2)
    assert [row["step"] for row in loop.train(settings, should_stop=lambda: True)] == [1]
    assert load_state(settings, 1).positions[0].place
    rows = train(settings)
    assert [row["step"] for row in rows] == [2, 3, 4]
    assert rows[-1]["skipped"] >= 1


def test_a_non_finite_loss_stops_the_run_and_keeps_the_last_save(settings, monkeypatch):
    rows = loop.train(replace(settings, save_every=1))
    next(rows)
    good, forward = weights(settings), StageLoss.forward
    monkeypatch.setattr(StageLoss, "forward", lambda loss, images: forward(loss, images * torch.nan))
    with pytest.raises(TrainingError, match="not finite at step 2"):
        next(rows)
    assert weights(settings) == good


def test_bad_images_are_counted_and_no_copy_of_a_validation_image_is_trained_on(settings, photos, tmp_path):
    def crops(encoded, random):
        used.add(encoded)
        return augment.training_crops(encoded, random, 32)

    data, used = shutil.copytree(photos, tmp_path / "data"), set()
    (data / "bad.jpg").write_text("no picture")
    (tmp_path / "val").mkdir()
    shutil.copy(photos / "3.jpg", tmp_path / "val/copy.jpg")
    settings = replace(settings, data=str(data), val=str(tmp_path / "val"), batch_size=24)
    source, validation = open_data(settings)
    with closing(feed.Feed(source, validation.hashes, settings, ALONE, crops, feed.Position())) as batches:
        assert batches.batch().shape == (48, 3, 32, 32)
    assert used == {path.read_bytes() for path in data.iterdir() if path.name != "3.jpg"}
    assert batches.position.skipped == batches.position.seen - 24 >= 1


@pytest.mark.parametrize(("files", "cause"), [([], "no images"), (["a.jpg"], "in a row")])
def test_an_empty_or_wholly_bad_source_stops(settings, photos, tmp_path, files, cause):
    for name in files:
        (tmp_path / name).write_text("no picture")
    with pytest.raises(DataError, match=cause):
        train(settings, data=str(tmp_path), val=str(photos))


def test_a_source_that_is_all_held_out_stops(settings, photos):
    with pytest.raises(DataError, match="held out"):
        train(settings, val=str(photos))


def test_the_command_reports_a_failure_in_one_line(tmp_path, capsys):
    assert cli.run(["train", "--data", str(tmp_path / "missing"), "--out", str(tmp_path / "run")]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "check the path" in message
    assert not (tmp_path / "run").exists()


def test_two_ranks_see_different_data_and_keep_equal_weights(photos, tmp_path):
    done = run_ranks(ROOT / "tests/train/watched_rank.py", photos, tmp_path / "run")
    assert done.returncode == 0, done.stderr
    first, second = (json.loads((tmp_path / f"rank{rank}.json").read_text()) for rank in (0, 1))
    assert first["weights"] == second["weights"]
    assert not set(first["data"]) & set(second["data"])
    assert len((tmp_path / "run/metrics.jsonl").read_text().splitlines()) == 2
