"""What commits 14ae51c, 894826f and e837aa3 released. Add to these lists with each release; never take from them."""

import inspect

import pytest

import reshuffle
from reshuffle.checks import resolve
from reshuffle.cli.parser import build_parser

ERRORS = {
    **dict.fromkeys(["CheckpointError", "EncoderError", "ImageError", "OptionError"], ValueError),
    "DeviceError": RuntimeError,
}
CALLS = {  # the arguments that may be given by position, and the further keywords
    "load_image": ("source", ""),
    "save_image": ("image path", ""),
    "check_options": ("", ""),
    "RandomStyle": ("styles p", "kept"),
    "stylize": ("content style", ""),
    "texture": ("style size", ""),
    "Stylizer": ("", "device checkpoint precision encoder"),
    "Stylizer.__call__": ("self content style", "progress"),
    "Stylizer.prepare": ("self style", ""),
    "Stylizer.texture": ("self style size", "tile progress"),
    "Stylizer.video": ("self source style out", "progress"),
    "Stylizer.frames": ("self frames style", "delay"),
}
KEYWORDS = {
    "reshuffle": {
        **{"preset": "best", "size": 0, "strength": 0.5, "style_scale": 8, "working_size": 32, "seed": 2**63 - 1},
        **{"preserve_color": True, "mask": "m.png", "content_guide": "c.png", "style_guide": ["s.png"]},
        **{"style_weights": [70, 30], "mirror": True, "rotations": 9, "scales": 9, "usage_penalty": (0, 1, 100)},
        **{"max_usage": 1, "content_weight": 1, "coarse_weight": 0, "patch_size": (9, 3, 1), "stride": (2, 2, 1)},
        **{"iterations": 100, "color_match": 0, "moment_match": (0, 1, 0), "edge_hold": 4, "calm_hold": 1},
        **{"tone_hold": 1, "sharpen": 0, "steps": 3},
        **{"networks": "full", "repaint_limit": 17, "face_hold": 0.5, "hold": "h.png", "wrap": True},
        **{"tone_match": (10, 0, 1), "pixel_rounds": 100},
    },
    "color": {"strength": 0.5, "size": 0, "seed": 1, "lut": "a.cube"},
    "cnnmrf": {"mirror": True, "usage_penalty": 1, "max_usage": 2, "color_match": 0, "steps": 1, "smoothness": 9},
    "elad": {"rotations": 2, "scales": 2, "content_weight": 5, "iterations": 1, "weight_mask": "constant"},
    "gatys": {"content_weight": 5, "steps": 1},
}
MACHINE = "--device cpu --precision bfloat16 --checkpoint a --encoder b"
STYLING = (
    "--method elad --preset paper --style-scale 2 --seed 1 --style-weights 1 2 --mirror --rotations 2 --scales 2 "
    "--usage-penalty 0 1 2 --max-usage 2 --patch-size 3 3 3 --stride 1 1 2 --iterations 1 2 3 --moment-match 0 1 1 "
    f"--sharpen 0.5 --steps 2 --smoothness 0.1 {MACHINE}"
)
COMMANDS = [
    f"stylize a b -s c --style d -o e --out f --overwrite {STYLING} --size 0 --strength 0.5 --working-size 64 "
    "--preserve-color --mask m --content-guide c --style-guide s --style-guide t --content-weight 0 0.5 1 "
    "--coarse-weight 1 1 1 --color-match 0.5 --edge-hold 2 --calm-hold 1 --tone-hold 0 --weight-mask edges",
    f"texture a b -o c --out d --size 8x6 --tile {STYLING}",
    "stylize a -s b -o c --size 64x48 --strength 50% --networks full --repaint-limit 1 --face-hold 0 --hold h --wrap "
    "--videos --steadiness 0.5 --start 1:30 --duration 2",
    "stylize a -s b -o c --method color --lut d --copies 2 --frames --fps 12 --even-light --tone-match 0 0 1 "
    "--pixel-rounds 2",
    f"serve --host 127.0.0.1 --port 1 --password p --public-host a --public-host b {MACHINE}",
    "train --data a --out b --phase sharpen --paintings c --teacher d",
    f"info {MACHINE}",
    "train --data a --out b --val c --steps 1 --batch-size 2 --crop-scale 2 --learning-rate 1e-3 --loss paper "
    "--levels relu2_1 relu3_1 relu4_1 --init shipped --encoder torchvision --seed 1 --save-every 5 --workers 1 "
    "--device cpu --precision float32 --tensorboard",
]


def test_every_name_is_still_exported():
    assert {*ERRORS, "Style", "PAINTINGS", "OPTIONS", *(name.split(".")[0] for name in CALLS)} <= set(reshuffle.__all__)
    assert all(issubclass(getattr(reshuffle, name), base) for name, base in ERRORS.items())


@pytest.mark.parametrize("name", CALLS)
def test_every_call_still_takes_its_arguments(name):
    function = reshuffle
    for part in name.split("."):
        function = getattr(function, part)
    positional, keywords = (names.split() for names in CALLS[name])
    by_position = inspect.signature(function).bind(*positional, **{x: x for x in keywords})
    assert by_position.arguments == {x: x for x in positional + keywords}


def test_options_and_paintings_still_have_their_facts():
    facts = {"kind", "help", "low", "high", "choices", "methods", "levels", "each", "photo", "video"}
    assert all(facts <= set(dir(each)) for each in reshuffle.OPTIONS.values())
    assert all(method in reshuffle.OPTIONS[name].methods for method, names in KEYWORDS.items() for name in names)
    assert all(each.title and each.artist and each.path.is_file() for each in reshuffle.PAINTINGS.values())


@pytest.mark.parametrize("method", KEYWORDS)
def test_every_keyword_still_takes_its_values(method):
    options = resolve({"method": method, **KEYWORDS[method]})
    for name, value in KEYWORDS[method].items():
        assert getattr(options, name) in (value, (value,) * 3, tuple(value) if isinstance(value, list) else value)


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split()[0])
def test_every_flag_is_still_understood(line):
    assert build_parser().parse_known_args(line.split())[1] == []
