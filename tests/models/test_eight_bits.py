import pytest
import torch
import torch.nn.functional as F
from PIL import Image, ImageOps

from reshuffle import Stylizer
from reshuffle.models import device, eight_bits
from reshuffle.models.checkpoint import SHIPPED, load_checkpoint
from support import distance, tensor

CPU = torch.device("cpu")
on_x86 = pytest.mark.skipif(
    torch.backends.cpu.get_cpu_capability() not in ("AVX2", "AVX512"), reason="this processor has no 8-bit kernels"
)


@on_x86
@pytest.mark.parametrize("size", [(3, 3), (40, 3), (17, 23)])
@pytest.mark.parametrize("scale", [0, 1e-3, 50])
def test_a_convolution_comes_near_that_in_floats(size, scale):
    x, kernel, bias = scale * torch.randn(1, 32, *size), torch.randn(48, 32, 3, 3), scale * torch.randn(48)
    exact = F.conv2d(x.relu(), kernel, bias).relu()
    assert (eight_bits.EightBitConv(kernel, bias)(x) - exact).norm() <= 0.03 * exact.norm()


@on_x86
def test_a_sky_gets_no_bands():
    sky = tensor(ImageOps.colorize(Image.linear_gradient("L"), (70, 110, 190), (170, 200, 240)))

    def steepest_step(rounded):
        networks = load_checkpoint(SHIPPED["slim"]).settle(CPU, torch.float32, rounded)
        decoded = networks.decoder(networks.encoder(sky, ["relu2_1"])["relu2_1"], "relu2_1", (256, 256))
        return 255 * decoded.mean(3)[..., 16:-16].diff().abs().max()

    assert 0 < abs(steepest_step(True) - steepest_step(False)) < 1  # of 255 levels


@on_x86
def test_without_bfloat16_auto_paints_in_8_bits_a_picture_like_that_of_float32(photo, painting, monkeypatch):
    monkeypatch.setattr(device, "_has_bfloat16", lambda _: False)
    auto, rough, exact = (Stylizer(device="cpu", precision=x)(photo, painting) for x in ("auto", "int8", "float32"))
    assert auto == rough
    assert 0 < distance(rough, exact) < distance(photo, exact) / 3


@on_x86
def test_gradients_pass_through_networks_in_8_bits(photo):
    def gradient(rounded):
        image, networks = tensor(photo).requires_grad_(), load_checkpoint(SHIPPED["slim"])
        networks.settle(CPU, torch.float32, rounded).encoder(image, ["relu3_1"])["relu3_1"].square().sum().backward()
        return image.grad

    assert torch.equal(gradient(True), gradient(False))


@pytest.mark.parametrize("precision", ["auto", "int8"])
def test_a_torch_without_the_operators_paints_in_float32(photo, painting, precision, monkeypatch):
    monkeypatch.setattr(device, "_has_bfloat16", lambda _: False)
    monkeypatch.setattr(device, "has_eight_bits", eight_bits.has_eight_bits.__wrapped__)
    monkeypatch.setattr(torch.ops, "onednn", object(), raising=False)
    asked, exact = (Stylizer(device="cpu", precision=x)(photo, painting, size=64) for x in (precision, "float32"))
    assert asked == exact
