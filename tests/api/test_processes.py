import pickle
import platform
import subprocess
import sys

import pytest

from support import EXAMPLES

FORK = """
import multiprocessing, sys, torch
from reshuffle import Stylizer
torch.set_num_threads(2)
stylizer = Stylizer(device="cpu")
def work(path):
    return stylizer(path, path, size=200).size
expected = work(sys.argv[1])
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(work, sys.argv[1:]).get(60) == expected
"""
IDLE = """
import os, sys, time, torch
from reshuffle import Stylizer
torch.set_num_threads(6)
torch.ones(10**6).sum()
busy = len(os.listdir("/proc/self/task"))
Stylizer(device="cpu")(sys.argv[1], sys.argv[1], size=64)
time.sleep(0.5)
assert len(os.listdir("/proc/self/task")) < busy and torch.get_num_threads() == 6
"""
FIRST_USED_AFTER_A_FORK = """
import multiprocessing, sys, torch
from reshuffle import stylize
torch.set_num_threads(2)
torch.ones(10**6).sum()
def work(path):
    return stylize(path, path, size=64, device="cpu").width
with multiprocessing.get_context("fork").Pool(1, torch.set_num_threads, [1]) as pool:
    assert pool.apply_async(work, sys.argv[1:]).get(60) == 64
"""


def test_a_pickled_stylizer_and_style_paint_the_same(stylizer, photo, painting):
    style = stylizer.prepare(painting, size=64, seed=4)
    other_stylizer, other_style = pickle.loads(pickle.dumps((stylizer, style)))
    assert other_stylizer(photo, other_style) == stylizer(photo, style)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_stylizer_that_has_worked_still_works_after_a_fork():
    done = subprocess.run([sys.executable, "-c", FORK, EXAMPLES / "cat.jpg"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other OpenMP runtimes share their workers")
@pytest.mark.parametrize("script", [IDLE, FIRST_USED_AFTER_A_FORK], ids=["idle", "fork"])
def test_a_call_leaves_no_workers_and_waits_for_no_lost_ones(script):
    done = subprocess.run([sys.executable, "-c", script, EXAMPLES / "cat.jpg"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
