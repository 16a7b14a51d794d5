import pickle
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


def test_a_pickled_stylizer_and_style_paint_the_same(stylizer, photo, painting):
    style = stylizer.prepare(painting, size=64, seed=4)
    other_stylizer, other_style = pickle.loads(pickle.dumps((stylizer, style)))
    assert other_stylizer(photo, other_style) == stylizer(photo, style)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_stylizer_that_has_worked_still_works_after_a_fork():
    done = subprocess.run([sys.executable, "-c", FORK, EXAMPLES / "cat.jpg"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
