import pytest

from reshuffle import OptionError
from reshuffle.checks import resolve
from reshuffle.infer.options.declared import PICTURE_OPTIONS, flag
from support import ROOT


def test_the_paper_preset_is_the_papers_settings_and_none_of_ours():
    paper = resolve({"preset": "paper"})
    assert (paper.patch_size, paper.stride, paper.iterations) == ((3, 5, 5), (1, 1, 1), (5, 5, 5))
    assert (paper.usage_penalty, paper.content_weight, paper.coarse_weight) == ((0.05,) * 3, (0.5,) * 3, (1,) * 3)
    assert not any(
        [
            paper.color_match,
            *paper.moment_match,
            *paper.tone_match,
            paper.pixel_rounds,
            paper.edge_hold,
            paper.calm_hold,
            paper.tone_hold,
            paper.sharpen,
            paper.face_hold,
            paper.skin_hold,
            paper.ground_match,
            paper.repaint_limit,
            paper.steps,
        ]
    )


def test_a_given_number_wins_over_the_preset():
    assert resolve({"preset": "paper", "usage_penalty": 0.0}).usage_penalty == (0, 0, 0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"strenght": 1}, "did you mean strength"),
        ({"strength": 2.5}, "from 0 to 2"),
        ({"strength": 1.5, "method": "color"}, "from 0 to 1"),
        ({"preserve_color": True, "color_hold": 0.5}, "only one"),
        ({"strength": float("nan")}, "from 0 to 2"),
        ({"size": -1}, "0 or more"),
        ({"seed": 1.5}, "whole number"),
        ({"preset": "fast"}, "choose from default"),
        ({"patch_size": 4}, "odd"),
        ({"usage_penalty": [1, 2]}, "one, or three"),
        ({"style_weights": [0, 0]}, "all 0"),
        ({"method": "gatys", "usage_penalty": 0.1}, "does not apply to gatys"),
        ({"method": "elad", "preset": "best"}, "does not apply to elad"),
        ({"smoothness": 1}, "does not apply to reshuffle"),
    ],
)
def test_a_bad_option_is_named_with_its_remedy(given, message):
    with pytest.raises(OptionError, match=message):
        resolve(given)


def test_the_manual_lists_every_option():
    manual = (ROOT / "docs/options.md").read_text()
    assert [name for name in PICTURE_OPTIONS if f"`{flag(name)}`" not in manual] == []
