import os

# Before torch is imported: the tests run in several processes, which must not fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

import pytest
import torch
from hypothesis import settings

from reshuffle import Stylizer
from reshuffle.models.checkpoint import SHIPPED, CheckpointError, load_checkpoint
from reshuffle.models.vision import hub
from support import example, photo_number, run_online

os.environ["HF_HUB_OFFLINE"] = "1"  # no test may reach the Hub, but for the fixture that fetches the models
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--cuda", action="store_true", help="show the cards, for tests/test_cuda.py")


def pytest_configure(config):
    if not config.getoption("--cuda"):  # or `auto` would take one, here and in every command that a test starts
        os.environ["CUDA_VISIBLE_DEVICES"] = "-1"


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.fixture
def two_threads(monkeypatch):
    """Here and in child processes, for tests of what threads could change."""
    before = torch.get_num_threads()
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


@pytest.fixture(scope="session")
def stylizer():
    return Stylizer(device="cpu")


@pytest.fixture(scope="session")
def seeing(stylizer):
    """The stylizer, once the pretrained models are on this machine. All that follows runs offline."""
    try:
        for model in hub.MODELS:
            hub.obtained(model, None)
    except CheckpointError:
        done = run_online("fetch")
        if "cannot fetch" in done.stderr:
            pytest.skip(done.stderr.splitlines()[-1])
        assert done.returncode == 0, done.stderr
    return stylizer


@pytest.fixture(scope="session")
def networks():
    return load_checkpoint(SHIPPED["full"]).freeze()


@pytest.fixture(scope="session")
def photo():
    return example("astronaut", (128, 112))


@pytest.fixture(scope="session")
def painting():
    return example("starry-night", (160, 128))


@pytest.fixture(scope="session")
def photos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photos")
    for number in range(13):
        photo_number(number).save(folder / f"{number}.jpg")
    return folder
