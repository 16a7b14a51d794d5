"""In a real browser."""

import io
import re
import shlex
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import expect

from footage import film, panning, played
from reshuffle import cli
from support import EXAMPLES, distance, encoded, example, pixels

PATIENCE = 60_000  # ms


@pytest.fixture
def page(browser, server, tmp_path, monkeypatch):
    """Whatever a test does, neither the page nor the server may call another host."""
    monkeypatch.chdir(tmp_path)
    context = browser.new_context(http_credentials={"username": "", "password": server.password})
    context.set_default_timeout(PATIENCE)
    page, asked = context.new_page(), []
    page.on("request", lambda request: asked.append(request.url))
    page.streams = set()
    page.on("request", lambda request: page.streams.add(request) if "/queue/" in request.url else None)
    for ending in "requestfinished", "requestfailed":
        page.on(ending, lambda request: page.streams.discard(request))
    page.goto(server.url)
    command(page, "cat.jpg")
    yield page
    context.close()
    assert [url for url in asked if not url.startswith((server.url, "data:", "blob:"))] == []
    assert server.log.read_text() == ""


def command(page, part, box="#command"):
    expect(field := page.locator(f"{box} textarea")).to_have_value(re.compile(re.escape(part)), timeout=PATIENCE)
    return field.input_value()


def settle(page):
    """The stream of answers is closed when no request is left."""
    for _ in range(PATIENCE // 100):
        page.wait_for_timeout(100)
        if not page.streams:
            return
    pytest.fail("the server is still at work")


def fetched(page, url):
    return page.request.get(url).body()


def shown(page):
    return Image.open(io.BytesIO(fetched(page, page.locator("#result img").last.evaluate("image => image.src"))))


def upload(page, box, name, data):
    page.locator(f"{box} input[type=file]").set_input_files({"name": name, "mimeType": "", "buffer": data})
    Path(Path(name).name).write_bytes(data)


def rerun(page, line):
    """Save the files that the page offers, and run its command."""
    for link in page.locator("#named a").all():
        Path(link.get_attribute("download")).write_bytes(fetched(page, link.evaluate("link => link.href")))
    assert cli.run([*shlex.split(line)[1:], "--device", "cpu"]) == 0
    return line.split()[-1]


def draw(page, pad, start, end):
    (svg := page.locator(f"{pad} svg")).hover()
    box = svg.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + box["height"] / 2)
    page.mouse.up()


def test_the_first_picture_is_there_and_the_controls_repaint_it(page, stylizer):
    cat = EXAMPLES / "cat.jpg"
    assert distance(shown(page), stylizer(cat, "starry-night")) == 0
    page.get_by_label("range slider for Strength").click()
    command(page, "--strength 0.5")
    page.get_by_label("range slider for Stroke size").press("ArrowLeft")
    command(page, "--style-scale 0.9")
    page.get_by_role("button", name="another way").click()
    page.get_by_label("Keep the photo's colours").check()
    line = command(page, "--seed 1 --preserve-color")
    expected = stylizer(cat, "starry-night", strength=0.5, style_scale=0.9, seed=1, preserve_color=True)
    assert distance(shown(page), expected) == distance(Image.open(rerun(page, line)), expected) == 0


def test_a_slow_request_never_overwrites_a_newer_one(page):
    page.get_by_role("button", name="other methods").click()
    page.get_by_label("Best").check()
    page.get_by_role("progressbar").wait_for()
    page.get_by_label("Fast").check()
    page.get_by_label("Summertime").check()
    line = command(page, "-s summertime -o")
    settle(page)
    assert command(page, "reshuffle") == line


def test_a_drawn_mask_is_painted_and_drawn_guides_are_used(page):
    page.get_by_role("button", name="Draw a mask").click()
    draw(page, "#mask", 0.1, 0.4)
    command(page, "--mask mask.png")
    changed = abs(pixels(shown(page)) - pixels(Image.open(EXAMPLES / "cat.jpg"))).max(2) > 0
    height, width = changed.shape
    assert changed[height // 2, width // 8 : width // 3].all()
    assert not changed[:, width // 2 :].any() and not changed[: height // 3].any()

    page.get_by_role("button", name="Draw region guides").click()
    draw(page, "#content-guide", 0.1, 0.4)
    for key in " ", *["ArrowRight", "ArrowDown"] * 4, " ":
        page.locator("#style-guide svg").press(key)
    line = command(page, "--style-guide")
    assert distance(shown(page), Image.open(rerun(page, line))) == 0


def test_a_bad_upload_gets_our_line_as_text_and_the_page_goes_on(page):
    upload(page, "#photo", "<i>{{x}}${y}.jpg", b"not a picture")
    expect(page.locator("#message [role=alert]")).to_contain_text("<i>{{x}}${y}.jpg is empty or not an image")
    upload(page, "#photo", "huge.png", encoded(Image.new("1", (9000, 9000)), "PNG"))
    expect(page.locator("#message [role=alert]")).to_contain_text("huge.png is over the page's 50 megapixels")
    upload(page, "#photo", "phone.heic", (EXAMPLES.parent / "tests/data/red-blue.heic").read_bytes())
    command(page, "phone.heic")
    expect(page.locator("#message [role=alert]")).to_have_count(0)


def test_a_download_has_full_size_and_its_command_gives_the_same_pixels(page):
    exif = Image.Exif()
    exif[274] = 6
    upload(page, "#photo", "-my photo's.jpg", encoded(example("coffee", (1100, 200)), exif=exif))
    command(page, "my photo")
    page.get_by_label("Your own", exact=True).check()
    upload(page, "#own", "mine.png", encoded(example("poppies", (200, 160)), "PNG"))
    command(page, "-s mine.png")
    page.get_by_role("button", name="Mix two paintings").click()
    page.get_by_label("Second painting", exact=True).click()
    page.get_by_role("option", name="Summertime").click()
    command(page, "--style-weights 50 50")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download at full size").click()
    picture = Image.open(download.value.path())
    assert picture.size == (200, 1100) and shown(page).height == 1024
    assert distance(picture, Image.open(rerun(page, command(page, "--size 0")))) == 0


def test_a_video_can_be_cancelled_and_another_painted(page):
    page.get_by_role("button", name="Paint a video").click()
    for name, count in ("long.mp4", 125), ("short.mp4", 5):
        with page.expect_response(re.compile("/queue/data")):
            upload(page, "#clip", name, film(Path("made.mp4"), panning(count, (256, 160))).read_bytes())
        settle(page)
        page.get_by_role("button", name="Paint the video").click()
        if name == "long.mp4":
            page.locator("#video").get_by_role("progressbar").wait_for()
            page.get_by_role("button", name="Cancel").click()
            page.locator("#video").get_by_role("progressbar").wait_for(state="hidden")
            assert page.locator("#video video").count() == 0
            page.locator("#clip").get_by_label("Clear").click()
    line = command(page, "short.mp4", "#video-command")
    Path("page.mp4").write_bytes(fetched(page, page.locator("#video video").evaluate("video => video.src")))
    assert played("page.mp4").frames == played(rerun(page, line)).frames


def test_another_visitor_gets_no_picture_even_with_its_address(page, browser, server):
    address = page.locator("#result img").last.evaluate("image => image.src")
    other = browser.new_context(http_credentials={"username": "", "password": server.password})
    assert other.request.get(server.url).ok
    assert page.request.get(address).ok and other.request.get(address).status == 404
