import pytest
import torch

from reshuffle import Stylizer
from reshuffle.infer.search import nearest
from support import distance

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")


def test_faiss_searches_on_the_gpu_and_agrees_with_torch():
    keys, queries = torch.randn(5000, 24, device="cuda"), torch.randn(200, 24, device="cuda")
    assert nearest.backend(keys.device) == "faiss-gpu"
    found = nearest.build_search(keys)(queries, 4)
    assert found.is_cuda
    assert (found == nearest.torch_search(keys, queries, 4)).float().mean() > 0.99


def test_cuda_paints_like_the_cpu(stylizer, photo, painting):
    result = Stylizer(device="cuda")(photo, painting)
    assert distance(result, stylizer(photo, painting)) < distance(result, photo) / 2
