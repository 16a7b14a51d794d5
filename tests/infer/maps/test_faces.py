import numpy as np
import pytest
from PIL import Image, ImageEnhance, ImageOps

from reshuffle import EncoderError
from reshuffle.infer.maps.faces import face_map, find_faces
from reshuffle.models import mtcnn
from support import example

# Read off examples/astronaut.jpg at 512 px: the eyes, the nose and the mouth's corners.
FEATURES = np.array([(203, 101), (246, 103), (224, 126), (202, 140), (244, 142)])
HEAD = (130, 20, 320, 210)


@pytest.fixture(scope="module")
def astronaut():
    return example("astronaut", (512, 512))


@pytest.mark.parametrize("brightness", [0.35, 1])
@pytest.mark.parametrize("size", [300, 512, 1500])
def test_eyes_nose_and_mouth_are_found_at_any_size(astronaut, size, brightness):
    (face,) = find_faces(ImageEnhance.Brightness(astronaut).enhance(brightness), (size, size))
    assert np.abs(face.features * 512 - FEATURES).max() < 7


def test_each_face_of_a_crowd_is_found_once(astronaut):
    crowd, head = Image.new("RGB", (760, 380)), astronaut.crop(HEAD)
    for place in range(8):
        crowd.paste(ImageOps.mirror(head) if place % 3 else head, (place % 4 * 190, place // 4 * 190))
    cells = [tuple((face.corners.mean(0) * (4, 2)).astype(int)) for face in find_faces(crowd, crowd.size)]
    assert sorted(cells) == [(x, y) for x in range(4) for y in range(2)]


@pytest.mark.parametrize("name", ["coffee", "rocket", "starry-night"])
@pytest.mark.parametrize("size", [(512, 384), (1, 1), (900, 30)])
def test_no_face_is_found_where_there_is_none(name, size):
    assert find_faces(example(name, size), size) == []


def test_the_map_holds_the_features_most_and_nothing_far_from_the_face(astronaut):
    held = np.asarray(face_map(find_faces(astronaut, (512, 512)), (256, 256), 1))
    assert held[FEATURES[:, 1] // 2, FEATURES[:, 0] // 2].min() > 240
    assert 60 < held[37, 112] < 160  # the forehead
    assert not held[120:].any()


def test_weights_with_another_hash_are_not_unpickled(monkeypatch):
    monkeypatch.setitem(mtcnn.FILES, 12, ("pnet", "0" * 64, (2, 0, 0)))
    with pytest.raises(EncoderError, match=r"damaged; run: .*pip install .* mtcnn"):
        mtcnn._layers.__wrapped__(12)
