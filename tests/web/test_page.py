"""In a real browser."""

import base64
import shlex
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import expect

from footage import film, panning, played
from forms import PAINTING, PHOTO, eventually
from reshuffle import cli
from reshuffle.web import page as files
from support import ROOT, distance, encoded, example, opened, pixels

PATIENCE = 60_000  # ms
DESK, PHONE = {"width": 1440, "height": 900}, {"width": 390, "height": 844}
AXE = ROOT / "node_modules/axe-core/axe.min.js"
FETCH = """async url => {
    const bytes = new Uint8Array(await (await fetch(url)).arrayBuffer());
    return btoa(Array.from(bytes, each => String.fromCharCode(each)).join(""));
}"""
SHOWN = """() => {
    const image = document.querySelector("#after img");
    const canvas = document.createElement("canvas");
    Object.assign(canvas, {width: image.naturalWidth, height: image.naturalHeight});
    canvas.getContext("2d").drawImage(image, 0, 0);
    return canvas.toDataURL();
}"""
CARRYING = """([name, bytes]) => {
    const carried = new DataTransfer();
    carried.items.add(new File([new Uint8Array(bytes)], name));
    return carried;
}"""

expect.set_options(timeout=PATIENCE)


@pytest.fixture
def page(browser, server, tmp_path, monkeypatch):
    """With a small photo and painting in use. Whatever a test does, it calls no other host and has no error."""
    monkeypatch.chdir(tmp_path)
    Path("example.jpg").write_bytes(encoded(example("coffee", (512, 16))))  # quick to paint, even enlarged
    monkeypatch.setitem(files.FILES, "coffee.jpg", tmp_path / "example.jpg")
    context = browser.new_context(viewport=DESK, reduced_motion="reduce")
    context.set_default_timeout(PATIENCE)
    page, errors = context.new_page(), []
    page.asked = []
    page.on("request", lambda request: page.asked.append((request.method, request.url)))
    page.on("pageerror", lambda error: errors.append(error))
    server.gate.clear()
    page.goto(server.url)
    expect(page.get_by_role("button", name="Download")).to_be_enabled()
    give(page, "Add a painting", *PAINTING)
    expect(page.get_by_role("radio", name="oil.png")).to_be_checked()
    give(page, "Choose a photo", *PHOTO)
    expect(page.locator("#format")).to_have_value("png")
    server.gate.set()
    command(page, "photo.png -s oil.png")
    yield page
    context.close()
    assert not errors and [url for _, url in page.asked if not url.startswith((server.url, "blob:"))] == []


def give(page, button, name, data):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=button, exact=True).click()
    chooser.value.set_files({"name": name, "mimeType": "", "buffer": data})
    Path(name).write_bytes(data)


def command(page, part):
    """It changes together with the picture."""
    expect(page.locator("#command")).to_contain_text(part)
    return page.locator("#command").text_content()


def fetched(page, locator):
    return base64.b64decode(page.evaluate(FETCH, locator.evaluate("each => each.src ?? each.href")))


def shown(page):
    return opened(base64.b64decode(page.evaluate(SHOWN).partition(",")[2])).convert("RGB")


def rerun(page, line):
    """Save the files that the page offers, and run its command."""
    for link in page.locator("#named a").all():
        Path(link.get_attribute("download")).write_bytes(fetched(page, link))
    assert cli.run([*shlex.split(line)[1:], "--device", "cpu"]) == 0
    return shlex.split(line)[-1]


def drag(page, over, start, end):
    box = page.locator(over).bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + box["height"] / 2)
    page.mouse.up()


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def test_controls_repaint_without_another_upload_and_a_reload_keeps_it_all(page, stylizer):
    page.asked.clear()
    page.get_by_label("Strength").fill("0.5")
    page.get_by_label("Stroke size").press("ArrowLeft")
    click(page, "Shuffle")
    page.get_by_label("Keep photo").check()
    line = command(page, "--strength 0.5 --style-scale 0.9 --seed 1 --preserve-color")
    expected = stylizer("photo.png", "oil.png", strength=0.5, style_scale=0.9, seed=1, preserve_color=True)
    assert distance(shown(page), expected) == distance(Image.open(rerun(page, line)), expected) == 0
    page.reload()
    command(page, line)
    assert distance(shown(page), expected) == 0
    assert not [url for _, url in page.asked if url.endswith("/uploads")]

    page.get_by_label("Colour only").check()
    expect(page.get_by_label("Stroke size")).to_be_disabled()
    assert "--style-scale" not in command(page, "--method color")


def test_work_stops_when_it_is_replaced_or_cancelled_or_its_tab_closes(page, server):
    while server.stopped(timeout=0):  # those that the fixture replaced
        pass
    server.gate.clear()
    page.get_by_label("Strength").fill("0.5")
    expect(page.locator("#at-hand").get_by_role("progressbar")).to_have_attribute("value", "0.5")
    page.get_by_label("Strength").fill("0.7")
    assert server.stopped()
    server.gate.set()
    command(page, "--strength 0.7")

    server.gate.clear()
    page.get_by_label("Strength").fill("0.8")
    expect(page.locator("#at-hand").get_by_role("progressbar")).to_have_attribute("value", "0.5")
    page.locator("#at-hand").get_by_role("button", name="Cancel").click()
    assert server.stopped()
    click(page, "Try again")
    expect(page.locator("#at-hand").get_by_role("progressbar")).to_have_attribute("value", "0.5")
    page.close()
    assert server.stopped()


def test_a_mask_can_be_erased_and_undone_and_guides_drawn_by_keyboard(page):
    def painted():
        return abs(pixels(shown(page)) - pixels(opened(PHOTO[1]))).max(2) > 0

    click(page, "Draw")
    drag(page, "#photo-pad", 0.1, 0.4)
    command(page, "--mask mask.png")
    assert painted()[32, 12:36].mean() > 0.9 and not painted()[:, 48:].any() and not painted()[:20].any()
    click(page, "Eraser", "radio")
    drag(page, "#photo-pad", 0.3, 0.5)
    assert eventually(lambda: not painted()[31:33, 30:].any())
    click(page, "Undo")
    assert eventually(lambda: painted()[31:33, 30:].any())

    click(page, "Guides", "radio")
    click(page, "Brush", "radio")
    drag(page, "#photo-pad", 0.1, 0.4)
    expect(page.locator("#draw-hint")).to_contain_text("mark the painting in red")
    for key in " ", *["ArrowRight", "ArrowDown"] * 4, " ":
        page.get_by_label("Draw on the painting").press(key)
    line = command(page, "--style-guide")
    assert distance(shown(page), Image.open(rerun(page, line))) == 0


def test_a_drop_or_a_paste_becomes_what_was_chosen_and_a_bad_one_gets_a_line_of_text(page):
    def drop(x, name, data):
        event = {"dataTransfer": page.evaluate_handle(CARRYING, [name, list(data)]), "clientX": x}
        page.dispatch_event("#view", "dragover", event)
        over = page.locator("#drop .over strong").text_content()
        page.dispatch_event("#drop", "drop", event)
        return over

    assert drop(100, "<i>${y}.jpg", b"not a picture") == "Photo"
    expect(page.locator("header").get_by_role("alert")).to_contain_text("<i>${y}.jpg is empty or not an image")
    assert drop(1300, "dropped.png", PAINTING[1]) == "Painting"
    command(page, "photo.png -s dropped.png")
    pasting = "clipboardData => document.dispatchEvent(new ClipboardEvent('paste', {clipboardData}))"
    page.evaluate(pasting, page.evaluate_handle(CARRYING, ["pasted.png", list(PHOTO[1])]))
    page.get_by_role("dialog").get_by_role("button", name="The photo").click()
    command(page, "pasted.png -s dropped.png")
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.get_by_role("radio", name="oil.png")).to_be_visible()


def test_a_download_has_the_photos_size_format_and_name(page):
    exif = Image.Exif()
    exif[274] = 6
    give(page, "Choose a photo", "-my photo's.jpg", encoded(example("coffee", (1200, 60)), exif=exif))
    line = command(page, "my photo")
    assert distance(shown(page), Image.open(rerun(page, line))) == 0 and shown(page).height == 1024
    with page.expect_download() as download:
        click(page, "Download")
    picture = Image.open(download.value.path())
    assert download.value.suggested_filename == "-my photo's-oil.jpg"
    assert (picture.format, picture.size) == ("JPEG", (60, 1200))


def test_a_video_that_is_given_as_the_photo_is_painted_as_one(page):
    give(page, "Choose a photo", "clip.mp4", film(Path("made.mp4"), panning(3)).read_bytes())
    expect(page.locator("#after video")).to_be_visible()
    Path("page.mp4").write_bytes(fetched(page, page.locator("#after video")))
    assert played("page.mp4").frames == played(rerun(page, command(page, "clip.mp4"))).frames


def test_the_picture_has_the_window_and_can_be_zoomed_and_divided(page):
    frame = page.locator("#after .frame")
    assert (whole := frame.bounding_box())["width"] * whole["height"] > 0.7 * DESK["width"] * DESK["height"]
    page.locator("#view").press("+")
    drag(page, "#view", 0.6, 0.65)
    near = frame.bounding_box()
    assert near["width"] == pytest.approx(1.5 * whole["width"], abs=2)
    assert near["x"] + near["width"] / 2 == pytest.approx(0.55 * DESK["width"], abs=2)
    page.locator("#divider").press("End")
    expect(page.locator("#divider")).to_have_attribute("aria-valuenow", "100")

    page.locator("#view").press("0")
    page.set_viewport_size(PHONE)
    for control in page.get_by_label("Strength"), page.get_by_label("Steadiness"):
        if not control.is_visible():
            click(page, "More")
        control.scroll_into_view_if_needed()
        expect(frame).to_be_in_viewport(ratio=0.99)
        assert control.bounding_box()["y"] > frame.bounding_box()["y"] + frame.bounding_box()["height"]


@pytest.mark.skipif(not AXE.exists(), reason="needs axe; run npm ci")
def test_axe_finds_nothing(page):
    page.evaluate(AXE.read_text(encoding="utf-8"))
    for scheme, size, panel in ("light", DESK, "More"), ("dark", DESK, "Draw"), ("dark", PHONE, "More"):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size(size)
        click(page, panel)
        found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
        assert [(each["id"], each["nodes"][0]["html"]) for each in found] == []
