"""The network finds people and animals, however they lie, and nothing else."""

import numpy as np
import pytest
import torch
from PIL import Image, ImageEnhance

from reshuffle.infer.analysis import figure_logits, figure_maps, prominence
from reshuffle.models.checkpoint import CheckpointError
from reshuffle.models.figures import SHIPPED_FIGURES, FigureMaps, load_figures
from reshuffle.models.kernels import pool
from support import example, tensor

# Read off examples/astronaut.jpg at 512 px, as x and y.
EYES, MOUTH, CHEEK, HAIR, SUIT = [(203, 101), (246, 103)], (223, 145), (196, 125), (225, 35), (150, 330)
BEHIND = [(40, 60), (330, 60), (480, 200)]


@pytest.fixture(scope="module")
def find(stylizer):
    def maps_of(picture):
        logits = stylizer._runtime.run("slim", lambda networks: figure_logits(networks.figures, tensor(picture)))
        maps = figure_maps(logits, half := pool(tensor(picture), 2)) or [0 * half] * 6
        return FigureMaps(*(each[0, 0] for each in maps))

    return maps_of


@pytest.fixture(scope="module")
def astronaut():
    return example("astronaut", (512, 512))


def at(chances, *places):
    return [float(chances[y * len(chances) // 512, x * len(chances) // 512]) for x, y in places]


def iou(first, second):
    return float(((first > 0.5) & (second > 0.5)).sum() / ((first > 0.5) | (second > 0.5)).sum())


@pytest.mark.parametrize("side", [320, 512, 1024])
def test_each_map_is_on_its_own_part_of_a_person(find, astronaut, side):
    maps = find(astronaut.resize((side, side)))
    assert min(at(maps.figures, CHEEK, HAIR, SUIT)) > 0.8 and max(at(maps.figures, *BEHIND)) < 0.2
    assert min(at(maps.heads, CHEEK, HAIR)) > 0.5 > max(at(maps.heads, SUIT))
    assert min(at(maps.features, *EYES, MOUTH)) > 0.5 > max(at(maps.features, HAIR, SUIT))
    assert min(at(maps.eyes, *EYES)) > 0.4 > max(at(maps.eyes, MOUTH, HAIR))
    assert min(at(maps.skin, CHEEK)) > 0.5 > max(at(maps.skin, HAIR, SUIT))


def test_an_animal_has_eyes_and_no_bare_skin(find):
    maps = find(example("cat", (451, 300)))
    assert maps.figures.mean() > 0.7 and maps.skin.mean() < 0.05
    assert min(maps.eyes[57, 86], maps.eyes[68, 158]) > 0.5 > maps.eyes[20, 120]


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_figure_is_found_when_it_is_turned(find, astronaut, turns):
    maps = FigureMaps(*(each.rot90(-turns) for each in find(astronaut.rotate(90 * turns))))
    assert min(at(maps.figures, CHEEK, HAIR, SUIT)) > 0.5 > max(at(maps.figures, *BEHIND))
    assert min(at(maps.features, *EYES)) > 0.5 > max(at(maps.heads, SUIT))


@pytest.mark.parametrize("change", [ImageEnhance.Color, ImageEnhance.Brightness])
def test_it_needs_neither_colour_nor_much_light(find, astronaut, change):
    changed = change(astronaut).enhance(0 if change is ImageEnhance.Color else 0.4)
    assert iou(find(astronaut).skin, find(changed).skin) > 0.7


def test_a_face_that_fills_the_frame_is_found(find, astronaut):
    maps = find(astronaut.crop((185, 85, 265, 165)).resize((400, 400)))
    assert maps.skin.mean() > 0.7 and 0.01 < maps.eyes.mean() < 0.3


@pytest.mark.parametrize("name", ["coffee", "rocket", "starry-night"])
@pytest.mark.parametrize("size", [(512, 384), (2, 2), (900, 30)])
def test_none_is_found_where_there_is_none(find, name, size):
    maps = find(example(name, size))
    assert maps.figures.mean() < 0.02 and prominence(maps) == 0


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_plain_colour_hold_no_figure(find, seed):
    random = np.random.default_rng(seed)
    noise = Image.fromarray(random.integers(0, 256, (200, 300, 3), np.uint8))
    for picture in noise, Image.new("RGB", (300, 200), tuple(random.integers(0, 256, 3).tolist())):
        assert not torch.stack(find(picture)).any()


def test_the_shipped_file_is_small_and_no_other_is_taken_for_it():
    assert SHIPPED_FIGURES.stat().st_size <= 8e6
    with pytest.raises(CheckpointError, match="reshuffle-figures"):
        load_figures(SHIPPED_FIGURES.with_name("slim.safetensors"))
