import math
from statistics import median

import pytest
import torch
import torch.nn.functional as F

from reshuffle.checks import resolve
from reshuffle.infer.matching.matcher import Matcher, MatchPriors, SearchParameters
from reshuffle.infer.style.index import Descriptor, index_pixels
from reshuffle.models.checkpoint import SHIPPED, load_checkpoint
from support import example, grid_of, index_of, map_of, noise, tensor


def run(index, content, iterations=3, stride=1, **settings):
    matcher = Matcher(
        index,
        grid_of(content.shape[2:], index.descriptor.patch, stride),
        noise(),
        SearchParameters(**settings),
        MatchPriors(),
    )
    return [matcher.match(index.reduce(content)) for _ in range(iterations)][-1].matches


def is_usable(index, matches):
    return torch.isin(matches, index.tables.centres[index.tables.usable]).all()


def test_a_piece_of_the_style_is_found_whatever_its_contrast():
    style = torch.randn(1, 6, 16, 16)
    index = index_of(map_of(style), 3, 6, 54)
    matches = run(index, 7 * style[..., 3:11, 5:13]).view(8, 8)
    assert matches[1:-1, 1:-1].tolist() == [[(y + 4) * 18 + x + 6 for x in range(1, 7)] for y in range(1, 7)]


def part_of_the_best_cosine(level, content, style):
    style_map, patch = map_of(style, margin=32), level.patch_size
    index = index_of(style_map, patch, level.channels, level.dimensions, level.whitening, level.spacing)
    matches = run(
        index,
        content,
        level.iterations,
        level.stride,
        parts=level.parts,
        shortlist=level.shortlist,
        random_candidates=level.random_candidates,
    )[::5]
    queries = F.unfold(F.pad(content, [patch // 2] * 4, mode="replicate"), patch, stride=level.stride)[0].T[::5]
    cosines = F.normalize(queries) @ F.normalize(F.unfold(style_map.values, patch, padding=patch // 2)[0], dim=0)
    return (
        cosines.gather(1, matches[:, None]).mean() / cosines[:, index.tables.centres[index.costs == 0]].amax(1).mean()
    )


@pytest.mark.parametrize("level", resolve({}).levels, ids=lambda level: level.name)
def test_the_default_matcher_comes_within_5_percent_of_exhaustive_search(level):
    encoder = load_checkpoint(SHIPPED["slim"]).freeze().encoder

    def encoded(name):
        return encoder(tensor(example(name, (256, 256))), [level.name])[level.name]

    photos = map(encoded, ["astronaut", "cat", "rocket", "coffee", "astronaut"])
    paintings = map(encoded, ["starry-night", "great-wave", "summertime", "poppies", "lion"])
    assert median(part_of_the_best_cosine(level, *pair) for pair in zip(photos, paintings, strict=True)) >= 0.95


def test_raising_the_penalty_evens_out_usage(real):
    index = index_of(map_of(real[1]["relu4_1"]), 3, 80, 128)
    counts = [run(index, real[0]["relu4_1"], penalty=x).bincount(minlength=26 * 26) for x in (0, 0.05, 0.5)]
    spreads = [each.float().std() for each in counts]
    assert spreads[0] > spreads[1] > spreads[2]


@pytest.mark.parametrize("cap", [1, 3])
@pytest.mark.parametrize("flat", [False, True])
def test_no_patch_is_used_more_than_the_cap(real, cap, flat):
    index = index_of(map_of(real[1]["relu4_1"]), 3, 80, 128)
    content = torch.ones(1, 512, 24, 24) if flat else real[0]["relu4_1"]
    assert run(index, content).bincount().max() > 3
    matches = run(index, content, cap=cap)
    assert matches.bincount().max() == cap
    assert is_usable(index, matches)


@pytest.mark.parametrize("value", [math.nan, math.inf])
@pytest.mark.parametrize("build", [lambda maps, each: index_of(maps, *each), index_pixels])
def test_features_that_are_not_finite_are_matched_inside_the_style(build, value):
    """A vote for a patch in the margin would read outside the map, and crash before the call could be repeated."""
    index = build(map_of(torch.rand(1, 3, 6, 6)), Descriptor(3, 3, 16))
    matcher = Matcher(index, grid_of((12, 12), 3), noise(), SearchParameters(), MatchPriors())
    for _ in range(3):
        assert is_usable(index, matcher.match(torch.full((1, 3, 12, 12), value)).matches)


def test_a_cap_that_cannot_be_met_rises_to_the_least_that_can():
    index = index_of(map_of(torch.rand(1, 4, 4, 4)), 3, 4, 16)
    assert run(index, torch.rand(1, 4, 8, 8), cap=1).bincount().max() == 4


@pytest.mark.parametrize("shares", [(0.7, 0.3), (0.1, 0.9), (0.5, 0.3, 0.2)])
@pytest.mark.parametrize("flat", [False, True])
def test_styles_give_their_shares_of_the_patches(real, shares, flat):
    styles = [real[1]["relu3_1"], real[2]["relu3_1"][..., :30], real[1]["relu3_1"].flip(3)]
    style_map = map_of(*styles[: len(shares)], shares=shares, margin=16)
    content = torch.ones(1, 256, 48, 48) if flat else real[0]["relu3_1"]
    matches = run(index_of(style_map, 5, 40, 96), content, stride=2, penalty=0.01)
    assert (
        style_map.owners.expand(style_map.size).flatten()[matches].bincount() / len(matches)
    ).tolist() == pytest.approx(shares, abs=0.03)


def test_with_spaced_patches_a_piece_of_the_style_is_still_found():
    style = torch.randn(1, 6, 21, 19)
    index = index_of(map_of(style, margin=16), 3, 6, 54, spacing=2)
    matches = run(index, style[..., 4:14, 6:16], stride=2).view(5, 5)
    assert matches[1:, 1:].tolist() == [[(y + 6) * 23 + x + 8 for x in (2, 4, 6, 8)] for y in (2, 4, 6, 8)]
    assert is_usable(index, matches)
