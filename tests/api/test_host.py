"""A call leaves its host's process as it was, and paints the same whatever the host has set."""

import subprocess
import sys
import warnings
from contextlib import ExitStack

import pytest
import torch

from reshuffle import RandomStyle, Stylizer
from reshuffle.data.environment import ignored_warnings
from support import EXAMPLES, example, tensor

WATCHED = """
import contextlib, os, sys, random, faiss, numpy, torch
from PIL import Image, ImageFile
import reshuffle

with contextlib.suppress(ImportError):
    import rich.style  # the manual lists this: it draws from `random` as it is imported

def state():
    return {
        **os.environ,
        "torch": (torch.get_rng_state().tolist(), torch.get_num_threads(), torch.is_grad_enabled()),
        "chance": (numpy.random.get_state()[1].tolist(), random.getstate(), numpy.geterr()),
        "pillow": (Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES),
        "faiss": (faiss.omp_get_max_threads(), faiss.IndexFlatL2.search, "faiss.contrib.torch_utils" in sys.modules),
    }

torch.set_rng_state = torch.random.set_rng_state = None  # putting it back would repeat another thread's draws
faiss.omp_set_num_threads(3)
torch.get_num_threads()
before = state()
stylizer, small = reshuffle.Stylizer(device="cpu"), {"size": 48, "working_size": 48}
stylizer.video(sys.argv[1], "lion", sys.argv[2], duration=0.1, semantic=1, **small)
stylizer.select(Image.open(sys.argv[2]), box=(4, 4, 40, 20))
reshuffle.RandomStyle(["lion"])
after = state()
print(*sorted(name for name in before | after if before.get(name) != after.get(name)))
"""


def test_only_what_the_manual_lists_is_changed(seeing, tmp_path, monkeypatch):
    for name in "ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY", "TORCHINDUCTOR_CACHE_DIR", "LD_LIBRARY_PATH":
        monkeypatch.delenv(name, raising=False)
    command = [sys.executable, "-c", WATCHED, EXAMPLES / "bunny.mp4", tmp_path / "out.gif"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.split() == ["LRU_CACHE_CAPACITY", "ONEDNN_PRIMITIVE_CACHE_CAPACITY"], done.stderr


@pytest.fixture
def defaults():
    yield
    torch.set_default_dtype(torch.float32)
    torch.set_default_device(None)


@pytest.mark.parametrize(("dtype", "device"), [(torch.float64, None), (torch.bfloat16, "meta")], ids=str)
def test_the_hosts_default_dtype_and_device_change_no_pixel_and_hold_in_its_callback(defaults, painting, dtype, device):
    photo, seen = example("astronaut", (90, 70)), set()
    batch = tensor(photo)

    def pictures():
        def progress(done):
            seen.add((torch.ones(1).dtype, torch.ones(1).device.type))

        stylizer, small = Stylizer(device="cpu"), {"working_size": 64, "progress": progress}
        torch.manual_seed(0)
        return [
            stylizer(photo, painting, color_hold=0.5, **small),
            stylizer(photo, painting, method="gatys", steps=1, **small),
            stylizer(photo, painting, method="elad", iterations=1, **small),
            stylizer.inspect(photo, painting, working_size=64).sheet(),
            RandomStyle([painting], p=1, working_size=64)(batch).tolist(),
        ]

    expected = pictures()
    seen.clear()
    torch.set_default_dtype(dtype)
    torch.set_default_device(device)
    assert pictures() == expected
    assert seen == {(dtype, device or "cpu")}
    assert torch.ones(1).device.type == (device or "cpu")


def test_a_callback_can_train(stylizer, photo, painting):
    weight, calls = torch.ones(1, requires_grad=True), []

    def progress(done):
        (2 * weight).sum().backward()
        calls.append(torch.is_autocast_enabled("cpu"))

    with torch.autocast("cpu"):
        stylizer(photo, painting, working_size=48, progress=progress)
    assert all(calls) and weight.grad == 2 * len(calls) > 0


def test_warnings_come_back_even_if_threads_leave_in_the_order_that_they_entered(recwarn):
    first, second = ExitStack(), ExitStack()
    for step, word in [
        (lambda: first.enter_context(ignored_warnings()), "one inside"),
        (lambda: second.enter_context(ignored_warnings()), "both inside"),
        (first.close, "the other inside"),
        (second.close, "none inside"),
    ]:
        step()
        warnings.warn(word, stacklevel=1)
    assert [str(each.message) for each in recwarn] == ["none inside"]
