"""NaN and infinity, put in wherever a faulty kernel could."""

import math

import pytest
import torch
import torch.nn.functional as F

from reshuffle import DeviceError, Stylizer, cli
from reshuffle.models.decoder import Decoder
from reshuffle.models.slim import SlimEncoder
from reshuffle.models.vgg import Vgg
from support import EXAMPLES

SMALL = {"size": 48, "working_size": 48}


def spoil(monkeypatch, network, value, always=False, skip=0):
    """Put `value` in one place of what the network returns, in bfloat16 or `always`, but for the first calls."""
    method = "step" if network is Decoder else "forward"
    sound, calls = getattr(network, method), []

    def spoiled(self, x, *arguments):
        result = sound(self, x, *arguments)
        if always or getattr(self, "dtype", x.dtype) == torch.bfloat16:
            calls.append(1)
            for maps in (result.values() if isinstance(result, dict) else [result]) if len(calls) > skip else ():
                maps.data[0, 0, maps.shape[2] // 2, maps.shape[3] // 2] = value
        return result

    monkeypatch.setattr(network, method, spoiled)


@pytest.mark.parametrize("value", [math.nan, math.inf])
@pytest.mark.parametrize(
    ("network", "skip", "options"),
    [
        (SlimEncoder, 0, {}),
        (SlimEncoder, 1, {}),
        (SlimEncoder, 1, {"moment_match": 0}),
        (Decoder, 0, {}),
        (Decoder, 2, {}),
        (Vgg, 0, {"steps": 1}),
        (Vgg, 2, {"method": "gatys", "steps": 2}),
        (Vgg, 2, {"method": "cnnmrf", "steps": 1}),
    ],
)
def test_it_is_painted_again_in_float32(photo, painting, monkeypatch, value, network, skip, options):
    expected = Stylizer(device="cpu", precision="float32")(photo, painting, **SMALL, **options)
    spoil(monkeypatch, network, value, skip=skip)
    assert Stylizer(device="cpu", precision="bfloat16")(photo, painting, **SMALL, **options) == expected


def test_a_texture_and_frames_are_painted_again_too(photo, painting, monkeypatch):
    def paint(precision):
        stylizer = Stylizer(device="cpu", precision=precision)
        return [
            stylizer.texture(painting, (32, 32)),
            *stylizer.frames([photo, photo.rotate(3)], painting, face_hold=0, **SMALL),
        ]

    spoil(monkeypatch, Decoder, math.nan)
    assert paint("bfloat16") == paint("float32")


def test_if_float32_fails_too_one_line_says_so_and_no_file_is_written(photo, tmp_path, monkeypatch, capsys):
    spoil(monkeypatch, Decoder, math.nan, always=True)
    with pytest.raises(DeviceError, match="NaN"):
        Stylizer()(photo, photo, **SMALL)
    line = ["stylize", str(EXAMPLES / "cat.jpg"), "-s", "lion", "--size", "48", "-o", str(tmp_path / "out.png")]
    assert cli.run(line) == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert "NaN" in said and not list(tmp_path.iterdir())


def test_the_kernel_that_fails_on_amx_is_never_asked_for(photo, painting, monkeypatch):
    columns, convolve = [], F.conv2d

    def watched(x, weight, bias=None, stride=1, *rest, **named):
        result = convolve(x, weight, bias, stride, *rest, **named)
        if stride == 2:
            columns.append((result.shape[3], x.dtype))
        return result

    monkeypatch.setattr(F, "conv2d", watched)
    Stylizer(device="cpu", precision="bfloat16")(photo.resize((2, 60)), painting.resize((2, 90)), working_size=64)
    assert {dtype for width, dtype in columns if width == 1} == {torch.float32}
