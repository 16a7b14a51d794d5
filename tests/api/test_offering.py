"""What a program needs, to offer the options to others."""

import math
import subprocess
import sys

import pytest
from PIL import Image

from reshuffle import OPTIONS, ImageError, OptionError, check_options, save_image
from support import distance

NUMBERS = [name for name, each in OPTIONS.items() if each.kind in (int, float)]


@pytest.mark.parametrize("name", NUMBERS)
def test_what_lies_outside_a_stated_range_is_refused(name):
    option = OPTIONS[name]
    for value in [option.low - 1, *[option.high + 1] * (option.high < math.inf)]:
        with pytest.raises(OptionError, match=name.replace("_", "-")):
            check_options(method=option.methods[0], **{name: value})


def test_checking_options_opens_no_file_and_imports_no_torch():
    call = "reshuffle.check_options(strength=0.5, mask='absent.png', steadiness=1)"
    code = f"import sys, reshuffle; {call}; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_any_picture_is_saved_in_the_format_of_its_name_or_not_at_all(photo, tmp_path):
    save_image(photo.convert("L"), str(tmp_path / "grey.tiff"))
    with pytest.raises(ImageError):
        save_image(photo, tmp_path / "photo.doc")
    with Image.open(*tmp_path.iterdir()) as saved:
        assert saved.format == "TIFF" and distance(saved, photo.convert("L").convert("RGB")) == 0
