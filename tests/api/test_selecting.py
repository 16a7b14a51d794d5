"""With the real models. Few photos are used, since the first look at each takes seconds."""

from functools import cache

import numpy as np
import pytest
from PIL import Image, ImageChops, ImageDraw, ImageFilter, ImageOps

from reshuffle import SELECTIONS, ImageError, OptionError, cli, load_image
from support import EXAMPLES, codes, distance, example, overlap, pixels

ASTRONAUT = load_image(EXAMPLES / "astronaut.jpg").resize((256, 256), Image.Resampling.LANCZOS)
ON_HER, OFF_HER = [(112, 60), (112, 20), (80, 180), (150, 150)], [(15, 40), (205, 60), (170, 15), (245, 120)]
BOXES = {"ball": (30, 60, 130, 160), "block": (190, 110, 280, 200)}


@cache
def still_life():
    """Return a photo of two things, and the mask of each."""
    photo, masks = example("poppies", (320, 240)).filter(ImageFilter.GaussianBlur(12)), {}
    for (name, box), colour in zip(BOXES.items(), [(200, 30, 30), (20, 30, 140)], strict=True):
        draw = ImageDraw.Draw(masks.setdefault(name, Image.new("L", photo.size)))
        (draw.ellipse if name == "ball" else draw.rectangle)(box, 255)
        photo.paste(colour, mask=masks[name])
    return photo, masks


def levels(mask, points):
    return [mask.getpixel(point) for point in points]


@pytest.mark.parametrize("kind", [None, "subject", "Person", SELECTIONS["person"]])
def test_the_subject_of_a_portrait_is_the_whole_sitter(seeing, kind):
    mask = seeing.select(ASTRONAUT, kind)
    assert (mask.mode, mask.size) == ("L", ASTRONAUT.size)
    assert levels(mask, ON_HER) == [255] * 4 and levels(mask, OFF_HER) == [0] * 4


def test_the_background_is_all_the_rest(seeing):
    rest = ImageChops.invert(seeing.select(ASTRONAUT))
    assert seeing.select(ASTRONAUT, "background") == rest == seeing.select(ASTRONAUT, invert_mask=True)


def test_points_add_to_a_kind_and_take_from_it(seeing):
    shuttle, face = (205, 60), (112, 60)
    mask = seeing.select(ASTRONAUT, "person", include=[shuttle], exclude=[face])
    assert levels(mask, [shuttle, face, (80, 180), (15, 40)]) == [255, 0, 255, 0]


def test_a_second_prompt_does_not_look_at_the_photo_again(seeing, monkeypatch):
    seeing.select(ASTRONAUT)
    monkeypatch.setattr(seeing._runtime.vision, "embed", None)
    assert seeing.select(np.array(ASTRONAUT), include=[ON_HER[2]]).getpixel(ON_HER[2]) == 255


def test_a_word_is_a_mask_and_what_it_leaves_out_is_untouched(seeing, painting):
    subject = np.asarray(seeing.select(ASTRONAUT))
    for options, kept in ({"mask": "background"}, 255), ({"mask": "background", "invert_mask": True}, 0):
        change = np.abs(pixels(seeing(ASTRONAUT, painting, **options)) - pixels(ASTRONAUT)).mean(2)
        assert change[subject == kept].max() == 0 and change[subject == 255 - kept].mean() > 20


def test_finding_nothing_stops_a_mask_and_is_a_notice_for_a_hold(seeing, painting, caplog):
    with pytest.raises(ImageError, match="found no zebra") as caught:
        seeing(ASTRONAUT, painting, mask="zebra", invert_mask=True)
    assert caught.value.code == "nothing-found"
    assert seeing(ASTRONAUT, painting, hold="zebra") == seeing(ASTRONAUT, painting)
    assert codes(caplog) == ["nothing-held"]


def test_a_file_of_that_name_wins_and_a_folder_does_not(seeing, painting, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "person").mkdir()
    (drawn := Image.linear_gradient("L")).save("subject", "PNG")
    assert seeing(ASTRONAUT, painting, mask="subject") == seeing(ASTRONAUT, painting, mask=drawn)
    for found in "person", SELECTIONS["subject"]:
        mask = seeing.select(ASTRONAUT, found)
        assert seeing(ASTRONAUT, painting, mask=found) == seeing(ASTRONAUT, painting, mask=mask)


def test_the_command_writes_a_folders_masks_once_and_tells_of_what_fails(seeing, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("reshuffle.cli.select.load_stylizer", lambda arguments: seeing)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in/deep").mkdir(parents=True)
    ASTRONAUT.save("in/deep/her.bmp")
    (tmp_path / "in/cut.jpg").write_bytes(b"\xff\xd8")
    assert [cli.run(["select", "in", "-o", "out", "--kind", "person"]) for _ in range(2)] == [1, 1]
    assert "1 skipped" in capsys.readouterr().out.splitlines()[1]
    assert cli.run(["select", "in/deep/her.bmp", "-o", "one.png", "--include", "205,60", "--invert-mask"]) == 0
    with Image.open("out/deep/her.png") as mask, Image.open("one.png") as rest:
        assert distance(mask, seeing.select(ASTRONAUT, "person")) == 0
        assert levels(rest, [(205, 60), *ON_HER]) == [0] + [255] * 4
        assert "icc_profile" not in mask.info


def test_a_point_a_box_or_several_select_whole_things(seeing):
    photo, masks = still_life()
    both, ball, block = ImageChops.lighter(*masks.values()), (80, 110), (235, 150)
    for prompt, truth in [
        ({"include": [ball]}, masks["ball"]),
        ({"box": (180, 100, 400, 210)}, masks["block"]),
        ({"include": np.array([ball, block])}, both),
        ({"include": [ball], "box": BOXES["block"]}, both),
        ({"box": (25, 55, 285, 205), "include": [block], "exclude": [ball]}, masks["block"]),
    ]:
        assert overlap(seeing.select(photo, **prompt), truth) > 0.96, prompt


def test_a_blank_has_no_subject(seeing):
    with pytest.raises(ImageError, match="no subject"):
        seeing.select(Image.new("RGB", (90, 60), "grey"), "background")


def test_a_held_cat_keeps_its_look_eyes_first_and_is_still_painted(seeing):
    cat, painting = ImageOps.mirror(example("cat", (256, 176))), example("starry-night", (256, 200))
    hold = seeing._selector.hold(cat, SELECTIONS["cat"])
    assert min(levels(hold, [(160, 67), (76, 79)])) > 1.5 * hold.getpixel((215, 120)) > 0  # its cheek
    plain, held = (seeing(cat, painting, hold=hold) for hold in (None, "cat"))

    def likeness(result):
        return np.corrcoef(pixels(result)[30:160, 60:200].ravel(), pixels(cat)[30:160, 60:200].ravel())[0, 1]

    def grain(picture):
        return distance(picture, picture.filter(ImageFilter.BoxBlur(1)))

    assert likeness(held) > max(0.7, likeness(plain)) and grain(held) > 1.1 * grain(cat)


@pytest.mark.parametrize(
    ("prompt", "words"),
    [
        ({"kind": "dgo"}, "did you mean dog"),
        ({"include": (3, 4)}, "a list of points"),
        ({"include": [(3, 400)]}, "256x256"),
        ({"exclude": [(3, float("nan"))]}, "in pixels"),
        ({"box": (9, 9, 3, 20)}, "holds nothing"),
        ({"box": (300, 0, 400, 20)}, "outside"),
        ({"kind": "background", "box": (0, 0, 9, 9)}, "--invert-mask"),
    ],
)
def test_a_bad_prompt_is_refused_before_any_model_is_needed(stylizer, prompt, words):
    with pytest.raises(OptionError, match=words):
        stylizer.select(ASTRONAUT, **prompt)


def test_any_mask_can_be_turned_round(stylizer, photo, painting):
    drawn = Image.linear_gradient("L").resize(photo.size)
    turned = stylizer(photo, painting, mask=drawn, invert_mask=True)
    assert turned == stylizer(photo, painting, mask=ImageChops.invert(drawn))
    assert stylizer(photo, painting, mask=Image.new("L", photo.size), invert_mask=True) == stylizer(photo, painting)
    with pytest.raises(ImageError, match="selects nothing"):
        stylizer(photo, painting, mask=Image.new("L", photo.size, 255), invert_mask=True)
    with pytest.raises(OptionError, match="no mask"):
        stylizer(photo, painting, invert_mask=True)
    with pytest.raises(ImageError, match="did you mean subject"):
        stylizer(photo, painting, mask="subjct")
