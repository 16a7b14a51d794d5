"""What a program needs in order not to read our English, or to repeat our defaults."""

import pickle
import re

import pytest
from PIL import Image

import reshuffle
from reshuffle import DEFAULT, OPTIONS, ImageError, OptionError, check_options
from support import ROOT


@pytest.mark.parametrize(
    ("options", "code"),
    [({"strenght": 1}, "unknown-option"), ({"seed": -1}, "bad-value"), ({"smoothness": 1}, "not-applicable")],
)
def test_an_error_has_a_code_that_survives_another_process(options, code):
    with pytest.raises(OptionError) as raised:
        check_options(**options)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (copy.code, str(copy)) == (code, str(raised.value))


def test_an_error_is_still_made_from_its_text_alone():
    assert (str(ImageError("words")), ImageError("words").code) == ("words", "unusable")


def test_a_notice_has_a_code(stylizer, photo, caplog):
    stylizer(photo.resize((1100, 40)), "lion", strength=0, mask=Image.new("L", (8, 8), 255))
    assert sorted(record.code for record in caplog.records) == ["shrunk", "stretched"]


def test_the_manual_lists_every_code_and_no_other():
    sources = [
        path for name in ("api", "cli", "data", "infer", "models", "web") for path in (ROOT / name).rglob("*.py")
    ]
    pattern = r'(?:\bcode ?= ?|notice\(\s*|"code": )"([a-z-]+)"'
    used = {code for path in sources for code in re.findall(pattern, path.read_text(encoding="utf-8"))}
    rows = [line.split("|")[1] for line in (ROOT / "docs/errors.md").read_text().splitlines() if line.startswith("| `")]
    assert used == {code for row in rows for code in re.findall(r"`([a-z-]+)`", row)}


def test_each_options_default_is_what_leaving_it_out_gives(stylizer, photo, painting):
    defaults = {name: each.default for name, each in OPTIONS.items() if "reshuffle" in each.methods and not each.video}
    assert (defaults["strength"], OPTIONS["steadiness"].default) == (1, 0.8)
    assert stylizer(photo, painting, **defaults) == stylizer(photo, painting)


def test_a_prepared_option_is_kept_by_none_and_forgotten_by_default(stylizer, photo, painting):
    prepared = {"size": 64, "mask": Image.new("L", photo.size, 128), "seed": 3}
    style = stylizer.prepare(painting, **prepared)
    assert stylizer(photo, style, **dict.fromkeys(prepared, DEFAULT)) == stylizer(photo, painting)
    assert stylizer(photo, style, **dict.fromkeys(prepared)) == stylizer(photo, painting, **prepared)
    assert pickle.loads(pickle.dumps(DEFAULT)) is reshuffle.DEFAULT
