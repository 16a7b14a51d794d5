import pytest
from PIL import Image

from footage import film, panning
from reshuffle import CheckpointError, Stylizer, load_image
from support import EXAMPLES, distance, encoded, opened, pixels

PHOTO = load_image(EXAMPLES / "astronaut.jpg").resize((256, 256), Image.Resampling.LANCZOS)
SENT = {"photo": ("her.png", encoded(PHOTO, "PNG"))}


def test_the_routes_select_as_the_api_does_and_a_word_never_names_a_file(seeing, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.linear_gradient("L").save("background", "PNG")
    fields = {"kind": "person", "include": ["205, 60"], "exclude": ["112,60"], "invert_mask": "true"}
    answer = server.client.post("/api/select", data=fields, files=SENT)
    expected = seeing.select(PHOTO, "person", include=[(205, 60)], exclude=[(112, 60)], invert_mask=True)
    assert "her-mask.png" in answer.headers["content-disposition"] and distance(opened(answer.content), expected) == 0

    answer = server.client.post("/api/stylize", data={"style": "lion", "mask": "background"}, files=SENT)
    assert distance(opened(answer.content), seeing(PHOTO, "lion", mask=seeing.select(PHOTO, "background"))) == 0

    answer = server.client.post("/api/select", data={"kind": "teddy-bear"}, files=SENT)
    assert answer.status_code == 422 and "found no teddy bear" in answer.text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"include": "12"}, "like 320,240"),
        ({"include": "12,900"}, "outside"),
        ({"box": ["1,1,9,9", "2,2,9,9"]}, "give one"),
        ({"kind": "dgo"}, "dog"),
        ({"invert_mask": "perhaps"}, "true or false"),
        ({"style": "lion"}, "no field"),
    ],
)
def test_a_bad_question_gets_one_line(server, fields, words):
    answer = server.client.post("/api/select", data=fields, files=SENT)
    assert answer.status_code == 422 and words in answer.text


def test_a_model_that_cannot_be_had_is_told_without_the_servers_paths(server, monkeypatch, caplog):
    def refuse(*_, **__):
        raise CheckpointError("/home/host/model.safetensors is damaged")

    monkeypatch.setattr(Stylizer, "select", refuse)
    answer = server.client.post("/api/select", files=SENT)
    assert answer.status_code == 503 and "/home" not in answer.text and "/home/host" in caplog.text


def test_a_video_may_have_a_video_as_its_mask(server, tmp_path):
    frames = panning(2)
    film(tmp_path / "mask.mp4", [Image.new("RGB", frames[0].size, each) for each in ("black", "white")])
    frames[0].save(tmp_path / "clip.png", save_all=True, append_images=frames[1:], duration=40)
    files = {"photo": (tmp_path / "clip.png").read_bytes(), "mask": (tmp_path / "mask.mp4").read_bytes()}
    result, changes = opened(server.client.post("/api/stylize", data={"style": "lion"}, files=files).content), []
    for number, frame in enumerate(frames):
        result.seek(number)
        changes.append(abs(pixels(result.convert("RGB")) - pixels(frame)).mean())
    assert changes[0] == 0 and changes[1] > 20
