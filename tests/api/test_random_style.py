import pickle
import subprocess
import sys
import weakref

import numpy as np
import pytest
import torch
from PIL import Image
from torch.utils.data import DataLoader
from torchvision import datasets, tv_tensors
from torchvision.transforms import v2

from reshuffle import ImageError, OptionError, RandomStyle, Stylizer, random_style
from support import distance, encoded, example, opened, pixels, tensor, tinted

COLOURS = {"red": 0, "lime": 1, "blue": 2}
QUICK = {"working_size": 32, "face_hold": 0}


@pytest.fixture(scope="module")
def styles(tmp_path_factory, painting):
    folder = tmp_path_factory.mktemp("styles")
    for colour in COLOURS:
        tinted(painting, colour).save(folder / f"{colour}.png")
    return folder


@pytest.fixture(scope="module")
def small():
    return example("cat", (40, 32))


@pytest.fixture
def calls(monkeypatch):
    """The options of each call, with nothing painted."""
    seen = []
    for name in "__call__", "paint":
        monkeypatch.setattr(Stylizer, name, lambda self, photo, style, **options: seen.append(options) or photo)
    return seen


def test_it_paints_what_the_api_does(stylizer, photo, painting):
    assert distance(RandomStyle([painting], p=1, seed=3)(photo), stylizer(photo, painting, seed=3)) == 0


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "L", "P", "CMYK"])
def test_a_picture_keeps_its_mode_and_size_whatever_its_orientation_says(styles, small, mode):
    exif = Image.Exif()
    exif[0x0112] = 6
    picture = opened(encoded(small.convert(mode), "JPEG" if mode == "CMYK" else "PNG", exif=exif))
    result = RandomStyle(styles, p=1, **QUICK)(picture)
    assert (result.mode, result.size) == (mode, (40, 32))
    assert distance(result.convert("RGB"), picture.convert("RGB")) > 5


@pytest.mark.parametrize("dtype", [torch.uint8, torch.float32, torch.float16])
@pytest.mark.parametrize("shape", [(3, 32, 40), (1, 32, 3), (2, 1, 4, 9, 4)])
def test_a_tensor_keeps_its_type_and_shape_and_is_not_changed(styles, dtype, shape):
    given = v2.functional.to_dtype(torch.rand(shape), dtype, scale=True)
    before, result = given.clone(), RandomStyle(styles, p=1, **QUICK)(given)
    assert (type(result), result.dtype, result.shape) == (torch.Tensor, dtype, shape)
    assert torch.equal(given, before) and not torch.equal(result, given)


def test_a_tensor_is_painted_as_its_picture_is(styles, small):
    transform, results = RandomStyle(styles, p=1, **QUICK), []
    for given in small, v2.functional.to_image(small), v2.functional.to_image(small) / 255:
        torch.manual_seed(1)
        results.append(v2.functional.to_dtype(v2.functional.to_image(transform(given)), scale=True))
    torch.testing.assert_close(results[1:], results[:-1], atol=0.51 / 255, rtol=0)  # floats are not rounded


def test_labels_masks_and_boxes_pass_through(styles, small):
    target = {
        "boxes": tv_tensors.BoundingBoxes([[1, 2, 9, 9]], format="XYXY", canvas_size=(32, 40)),
        "masks": tv_tensors.Mask(torch.ones(3, 32, 40, dtype=torch.uint8)),
        "drawn": Image.new("P", (40, 32), 2),
        "labels": torch.tensor([7]),
        "name": "cat",
    }
    image, passed = RandomStyle(styles, p=1, **QUICK)(v2.functional.to_image(small), target)
    assert type(image) is tv_tensors.Image and not torch.equal(image, v2.functional.to_image(small))
    assert all(passed[name] is target[name] for name in target)


def test_each_picture_of_a_batch_draws_for_itself(styles, small):
    batch = v2.functional.pil_to_tensor(small).repeat(24, 1, 1, 1)
    painted = [x for x in RandomStyle(styles, **QUICK)(batch) if not torch.equal(x, batch[0])]
    assert 6 <= len(painted) <= 18
    assert {x.float().mean((1, 2)).argmax().item() for x in painted} == {0, 1, 2}


def test_a_range_is_drawn_for_each_picture_and_a_clips_frames_share_a_draw(styles, calls):
    transform = RandomStyle(styles, p=1, strength=(0.2, 0.6), patch_size=(3, 7), usage_penalty=(0, 0.1, 0.2))
    transform(tv_tensors.Video(torch.zeros(30, 2, 3, 8, 8)))
    assert calls[::2] == calls[1::2]
    strengths = sorted({each["strength"] for each in calls})
    assert len(strengths) == 30 and 0.2 <= strengths[0] < 0.3 and 0.5 < strengths[-1] <= 0.6
    assert {(each["patch_size"], each["usage_penalty"]) for each in calls} == {(n, (0, 0.1, 0.2)) for n in (3, 5, 7)}


def test_styles_are_read_when_drawn_and_few_are_kept(styles, small, calls, monkeypatch):
    read, held = random_style.read_style, []
    monkeypatch.setattr(random_style, "read_style", lambda x: held.append(weakref.ref(style := read(x))) or style)
    transform = RandomStyle([str(styles / "red.png")] * 50_000, p=1, kept=3)
    assert not held
    for _ in range(12):
        transform(small)
    assert len(held) == 12 and sum(each() is not None for each in held) == 3


def test_a_bad_style_is_reported_once_and_passed_over(styles, small, caplog):
    transform = RandomStyle(["missing.jpg", styles / "blue.png"], p=1, kept=1, **QUICK)
    assert {pixels(transform(small)).mean((0, 1)).argmax() for _ in range(8)} == {2}
    assert caplog.text.count("missing.jpg") == 1
    with pytest.raises(ImageError, match="none of the 1 style"):
        RandomStyle(["missing.jpg"], p=1)(small)


def test_workers_follow_torchs_seed_under_fork_and_spawn(styles, small, two_threads):
    transform = RandomStyle(styles, p=1, **QUICK)
    transform(small)  # the parent has worked, and holds networks and a style
    data = datasets.FakeData(4, (3, 32, 32), transform=v2.Compose([transform, v2.PILToTensor()]))

    def epoch(start, seed):
        torch.manual_seed(seed)
        return torch.cat([x for x, _ in DataLoader(data, 2, num_workers=1, multiprocessing_context=start, timeout=120)])

    spawned = epoch("spawn", 0)
    assert len(pickle.dumps(transform)) < 10_000
    if sys.platform == "linux":
        assert torch.equal(epoch("fork", 0), spawned)
        assert not torch.equal(epoch("fork", 1), spawned)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"p": 2}, "from 0 to 1"),
        ({"kept": 0}, "1 or more"),
        ({"size": 64}, "Resize"),
        ({"strength": (0.5, 3)}, "from 0 to 2"),
        ({"strength": (0.9, 0.1)}, "low end"),
        ({"strenght": 1}, "did you mean strength"),
        ({"style_weights": [1]}, "leave it out"),
    ],
)
def test_a_bad_option_is_refused_at_once(styles, options, remedy):
    with pytest.raises(OptionError, match=remedy):
        RandomStyle(styles, **options)


def test_bad_styles_and_tensors_are_refused(styles, tmp_path):
    for folder in tmp_path, tmp_path / "missing":
        with pytest.raises(ImageError, match="give a"):
            RandomStyle(folder)
    for given in torch.randn(3, 8, 8), torch.zeros(8, 8, 3), torch.zeros(3, 8, 8, dtype=torch.int64):
        with pytest.raises(ImageError, match="tensor of shape"):
            RandomStyle(styles, p=0)(given)


def test_importing_the_package_imports_no_torch():
    code = "import sys, reshuffle; assert 'RandomStyle' in dir(reshuffle); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_whatever_is_plainly_a_picture_is_painted_and_nothing_else(styles, small, caplog):
    array, transform = np.array(small), RandomStyle(styles, p=1, **QUICK)
    picture, mask = torch.from_numpy(array).permute(2, 0, 1), torch.randint(2, (3, 32, 40), dtype=torch.uint8)
    others = {"label": torch.tensor(3), "depth": picture[:1], "masks": mask, "boxes": torch.rand(3, 2, 4)}
    painted = transform({**others, "image": picture, "second": picture / 255, "array": array})
    assert all(painted[name] is part for name, part in others.items())
    assert not torch.equal(painted["image"], picture)
    assert torch.equal((255 * painted["second"]).round().byte(), painted["image"])
    assert np.array_equal(painted["array"], painted["image"].permute(1, 2, 0))
    assert not caplog.records
    for _ in range(2):
        transform({"label": torch.tensor(3)})
    assert [record.code for record in caplog.records] == ["no-picture"]


def test_a_plain_tensor_beside_a_declared_image_is_a_target(photo, painting):
    picture = tensor(photo)[0]
    for image in tv_tensors.Image(picture), photo:
        sample = RandomStyle([painting], p=1, working_size=48)({"target": picture.clone(), "image": image})
        assert torch.equal(sample["target"], picture) and not np.array_equal(sample["image"], image)
