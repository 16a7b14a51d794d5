"""Which frame a key belongs to, and what becomes of the work that is kept for it."""

import pytest
from PIL import Image, ImageOps

from footage import film, panning
from reshuffle import ImageError
from reshuffle.infer.video.keys.propagation import Propagator

FRAMES = panning(6, (48, 32))
KEY = ImageOps.invert(FRAMES[3])


def numbered(folder, first):
    folder.mkdir()
    for number, frame in enumerate(FRAMES, first):
        frame.save(folder / f"shot_{number:06}.png")
    return folder


@pytest.mark.parametrize("suffix", ["mp4", "apng"])
def test_a_key_stays_on_its_frame_of_the_source_whatever_part_is_painted(stylizer, tmp_path, suffix):
    source = tmp_path / f"in.{suffix}"
    if suffix == "mp4":
        film(source, FRAMES)
    else:
        FRAMES[0].save(source, save_all=True, append_images=FRAMES[1:], duration=40)
    stylizer.video(source, None, tmp_path / "out", keys={4: KEY}, start=0.08)
    exact = [path.name for path in (tmp_path / "out").iterdir() if Image.open(path).tobytes() == KEY.tobytes()]
    assert exact == ["000004.png"]


def test_a_number_that_fits_two_frames_is_refused_with_both(stylizer, tmp_path):
    with pytest.raises(ImageError, match="shot_000002 or shot_000003"):
        stylizer.video(numbered(tmp_path / "in", 0), None, tmp_path / "out", keys={"000003": KEY})


@pytest.mark.parametrize(("first", "name"), [(1, "000004"), (1001, "000004"), (1001, "001004"), (0, "3")])
def test_a_number_that_fits_one_frame_lands_on_it(stylizer, tmp_path, first, name):
    stylizer.video(numbered(tmp_path / "in", first), None, tmp_path / "out", keys={name: KEY})
    assert Image.open(tmp_path / f"out/shot_{first + 3:06}.png").tobytes() == KEY.tobytes()


@pytest.mark.parametrize("name", ["000002.psd", "000002.exr", "000002.clip"])
def test_a_key_that_cannot_be_read_is_named_unless_it_was_exported(stylizer, tmp_path, name):
    source, keys = numbered(tmp_path / "in", 1), tmp_path / "keys"
    keys.mkdir()
    KEY.save(keys / "000004.png")
    for other in name, "notes.txt":
        (keys / other).write_text("layers")
    with pytest.raises(ImageError, match=name):
        stylizer.video(source, None, tmp_path / "out", keys=keys)
    FRAMES[1].save(keys / "000002.tga")
    stylizer.video(source, None, tmp_path / "out", keys=keys)
    assert Image.open(tmp_path / "out/shot_000002.png").tobytes() == FRAMES[1].tobytes()


def test_a_trial_leaves_the_work_that_is_kept_for_the_whole(stylizer, tmp_path, monkeypatch):
    source, out = film(tmp_path / "in.mp4", FRAMES), tmp_path / "out.mp4"
    stylizer.video(source, None, out, keys={1: KEY})
    stylizer.video(source, None, out, keys={1: KEY}, duration=0.08)
    monkeypatch.setattr(Propagator, "onto", None)  # nothing may be carried again
    stylizer.video(source, None, out, keys={1: KEY})
    assert len(list(tmp_path.glob(".*/*/mark.npz"))) == 2
