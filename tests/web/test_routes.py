"""What a form gives, and what is refused."""

import json
import re

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings, strategies
from PIL import Image
from schemathesis.specs.openapi.checks import positive_data_acceptance

from footage import film, flat, panning, played
from forms import PAINTING, PHOTO, error, finished, post, upload
from reshuffle.web import limits
from support import EXAMPLES, ROOT, distance, encoded, example, opened


def halves(size, left, right):
    picture = Image.new("RGB", size, right)
    picture.paste(left, (0, 0, size[0] // 2, size[1]))
    return picture


def sent(picture):
    return "drawn.png", encoded(picture, "PNG")


MASK, CONTENT, STYLE = (
    halves((96, 64), "white", "black"),
    halves((96, 64), "red", "blue"),
    halves((80, 64), "blue", "red"),
)
CASES = {  # as a form has them, and as Python does
    "numbers": ({"strength": "60%", "seed": 3, "size": "80x80"}, {"strength": 0.6, "seed": 3, "size": (80, 80)}),
    "lists": ({"iterations": "1 2 1", "stride": [2, 1, 2]}, {"iterations": (1, 2, 1), "stride": (2, 1, 2)}),
    "flags": ({"preserve_color": "true", "mirror": "0", "hold": ""}, {"preserve_color": True}),
    "colour": ({"method": "color", "mask": sent(MASK)}, {"method": "color", "mask": MASK}),
    "guides": (
        {"content_guide": sent(CONTENT), "style_guide": sent(STYLE)},
        {"content_guide": CONTENT, "style_guide": STYLE},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_form_gives_the_pixels_of_the_python_call(server, stylizer, case):
    fields, keywords = CASES[case]
    answer = post(server, **fields)
    assert answer.headers["content-type"] == "image/png"
    assert distance(opened(answer.content), stylizer(opened(PHOTO[1]), opened(PAINTING[1]), **keywords)) == 0


def test_uploads_and_shipped_paintings_are_named_in_a_job(server, stylizer):
    photo, painting = (upload(server, each).json()["id"] for each in (PHOTO, PAINTING))
    job = finished(server, post(server, "jobs", photo=photo, style=[painting, "lion"], style_weights="70 30").json())
    assert (job["state"], job["progress"], job["name"]) == ("done", 1, "photo-oil-lion.png")
    expected = stylizer(opened(PHOTO[1]), [opened(PAINTING[1]), "lion"], style_weights=[70, 30])
    assert distance(opened(server.client.get(f"/api/jobs/{job['id']}/result").content), expected) == 0


def test_a_texture_needs_no_photo(server, stylizer):
    answer = post(server, photo=None, texture="64x48", tile="true")
    assert distance(opened(answer.content), stylizer.texture(opened(PAINTING[1]), (64, 48), tile=True)) == 0


def test_a_video_is_painted_as_one_whatever_its_name(server, stylizer, tmp_path):
    clip = film(tmp_path / "clip.mp4", panning(8), sounds=["aac"])
    described = upload(server, ("clip", clip.read_bytes())).json()
    assert [described[each] for each in ("kind", "width", "height", "frames")] == ["video", 96, 64, 8]
    (tmp_path / "served.mp4").write_bytes(post(server, photo=described["id"]).content)
    stylizer.video(clip, opened(PAINTING[1]), tmp_path / "called.mp4")
    served, called = played(tmp_path / "served.mp4"), played(tmp_path / "called.mp4")
    assert served.frames == called.frames and len(served.beeps) == 1
    assert opened(post(server, photo=described["id"], format="jpg").content).size == (96, 64)


@pytest.mark.parametrize("late", [20, 700])
def test_a_video_whose_sound_begins_first_shows_its_first_frame(server, tmp_path, late):
    frames = [*flat((200, 0, 0), 1), *flat((0, 0, 200))]
    clip = film(tmp_path / "clip.mkv", frames, times=[late + 40 * n for n in range(4)], sounds=["pcm_s16le"])
    described = upload(server, ("late.mts", clip.read_bytes())).json()
    assert described["frames"] == 4
    assert distance(opened(server.client.get(f"/api/uploads/{described['id']}/preview").content), frames[0]) < 3


def test_a_long_video_is_cut_with_a_notice(server, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VIDEO_SECONDS", 1)
    clip = "long.mp4", film(tmp_path / "clip.mp4", panning(4), times=[0, 600, 1200, 1800]).read_bytes()
    answer = post(server, photo=clip, strength=0, format="gif")
    assert "painting 2 of the 4 frames of long.mp4" in answer.headers["reshuffle-notices"]
    monkeypatch.setattr(limits, "VIDEO_FRAMES", 1)
    assert "that is 2 frames" in error(post(server, photo=clip))


def test_what_a_browser_cannot_show_gets_a_preview_that_it_can(server):
    described = upload(server, ("phone.heic", (ROOT / "tests/data/red-blue.heic").read_bytes())).json()
    preview = opened(server.client.get(f"/api/uploads/{described['id']}/preview").content)
    assert (described["format"], preview.format) == ("jpg", "JPEG")
    assert preview.size == (described["width"], described["height"])


def test_notices_name_the_visitors_files_and_stay_off_the_terminal(server, caplog):
    answer = post(server, mask=("--my mäsk.png", sent(MASK.resize((96, 20)))[1]))
    (notice,) = json.loads(answer.headers["reshuffle-notices"])
    assert notice.startswith("--my mäsk.png is 96x20") and not caplog.records


@pytest.mark.parametrize("field", ["photo", "style", "mask", "hold", "content_guide", "style_guide", "weight_mask"])
def test_text_is_never_read_as_a_path_or_fetched(server, field):
    for text in EXAMPLES / "cat.jpg", f"{server.url}/page/coffee.jpg":
        assert "send a file" in error(post(server, **{field: text}))


def test_no_field_writes_a_file_and_no_file_shadows_a_painting(server, stylizer, tmp_path, monkeypatch):
    expected = stylizer(opened(PHOTO[1]), "lion")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lion").write_bytes(PAINTING[1])
    assert "there is no field 'lut'" in error(post(server, method="color", lut=tmp_path / "a.cube"))
    assert distance(opened(post(server, photo=("../../a.png", PHOTO[1]), style="lion").content), expected) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["lion"]


REFUSED = [
    ({"style": None}, "there is no style"),
    ({"strength": 3}, "strength is 3"),
    ({"strength": "nan"}, "strength is nan"),
    ({"strength": [1, 1]}, "has 2 values"),
    ({"strength": PHOTO}, "is a file"),
    ({"strenght": 1}, "did you mean strength?"),
    ({"method": "gatys", "edge_hold": 1}, "edge hold"),
    ({"steadiness": 0.5}, "applies to a video"),
    ({"format": "mp4"}, "is for what moves"),
    ({"photo": ("<b>\\a\u202e.jpg", b"words")}, "a.jpg is empty or not an image"),
    ({"style": ("cut.jpg", encoded(example("cat", (96, 64)))[:700])}, "cut.jpg"),
    ({"mask": sent(Image.new("L", (96, 64)))}, "drawn.png selects nothing"),
    ({"size": 9000}, "50 megapixels"),
    ({"working_size": 1025}, "ends at 1024"),
    ({"style": ["lion"] * 9}, "up to 8"),
    ({"style_scale": 8, "style": "lion", "size": 512}, "more than the server has"),
    ({"photo": None, "texture": "2049x8"}, "from 1 to 2048"),
]


def test_bad_input_gets_one_line_and_leaves_no_file(server):
    for fields, words in REFUSED:
        assert words in error(post(server, **fields)), fields
    huge = "huge.png", encoded(Image.new("1", (9000, 9000)), "PNG")
    assert "huge.png is over the server's 50 megapixels" in error(post(server, photo=huge), 413)
    for kind in "multipart/form-data", "multipart/form-data; boundary=b":
        error(server.client.post("/api/stylize", content=b"--b\r\n[]", headers={"content-type": kind}), 400)
    error(server.client.get("/api/stylize"), 405)
    assert server.client.put("/api/jobs/none").headers["allow"] == "DELETE, GET"
    error(server.client.get("/api/jobs/none"), 404)
    assert not list(server.folder.iterdir())


def is_http(case):
    """Whether its headers keep to RFC 9110. Others never reach us: uvicorn hangs up, which may cut its answer short."""
    field = r"[\w!#$%&'*+.^`|~-]+:[\t -~\x80-\xff]*"
    return all(re.fullmatch(field, f"{name}:{value}", re.ASCII) for name, value in (case.headers or {}).items())


def test_answers_are_as_described_whatever_is_sent(server):
    routes = schemathesis.openapi.from_dict(server.client.get("/openapi.json").json()).get_all_operations()
    cases = [route.ok().as_strategy(generation_mode=mode) for route in routes for mode in schemathesis.GenerationMode]

    @given(strategies.one_of(cases).filter(is_http))
    @settings(max_examples=50, suppress_health_check=list(HealthCheck))
    def call(case):
        # Bytes that fit the description need not be a picture.
        case.call_and_validate(base_url=server.url, excluded_checks=[positive_data_acceptance])

    call()
