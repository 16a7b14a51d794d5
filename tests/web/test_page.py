"""In a real browser: the controls, the stage, files that come in, and what the page says."""

import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import expect
from visiting import CARRYING, DESK, PHONE, click, command, drag, fetched, give, place, rerun, shown

from footage import film, panning, played
from forms import PHOTO
from support import ROOT, distance, encoded, example, opened

AXE = ROOT / "node_modules/axe-core/axe.min.js"


def test_controls_repaint_without_another_upload_and_a_reload_keeps_it_all(page, stylizer):
    page.asked.clear()
    page.get_by_label("Strength").fill("0.5")
    page.get_by_label("Stroke size").press("ArrowLeft")
    click(page, "Shuffle")
    click(page, "More")
    page.get_by_label("s colours").fill("0.5")
    page.get_by_label("Natural skin").fill("0.25")
    line = command(page, "--strength 0.5 --style-scale 0.9 --seed 1 --color-hold 0.5 --skin-hold 0.25")
    expected = stylizer("photo.png", "oil.png", strength=0.5, style_scale=0.9, seed=1, color_hold=0.5, skin_hold=0.25)
    assert distance(shown(page), expected) == distance(Image.open(rerun(page, line)), expected) == 0
    page.reload()
    command(page, line)
    assert distance(shown(page), expected) == 0
    assert not [url for _, url in page.asked if url.endswith("/uploads")]

    click(page, "More")
    page.get_by_label("Colour only").check()
    expect(page.get_by_label("Stroke size")).to_be_disabled()
    assert "--style-scale" not in command(page, "--method color")


def test_work_stops_when_it_is_replaced_or_cancelled_or_its_tab_closes(page, server):
    while server.stopped(timeout=0):  # those that the fixture replaced
        pass
    server.gate.clear()
    page.get_by_label("Strength").fill("0.5")
    expect(page.get_by_role("progressbar")).to_have_attribute("value", "0.5")
    page.get_by_label("Strength").fill("0.7")
    assert server.stopped()
    server.gate.set()
    command(page, "--strength 0.7")

    server.gate.clear()
    page.get_by_label("Strength").fill("0.8")
    expect(page.get_by_role("progressbar")).to_have_attribute("value", "0.5")
    page.get_by_role("button", name="Cancel").click()
    assert server.stopped()
    click(page, "Try again")
    expect(page.get_by_role("progressbar")).to_have_attribute("value", "0.5")
    page.close()
    assert server.stopped()


def test_a_drop_or_a_paste_becomes_what_was_chosen_and_a_bad_one_gets_a_line_of_text(page):
    def drop(x, name, data):
        event = {"dataTransfer": page.evaluate_handle(CARRYING, [name, list(data)]), "clientX": x}
        page.dispatch_event("#view", "dragover", event)
        over = page.locator("#drop .over strong").text_content()
        page.dispatch_event("#drop", "drop", event)
        return over

    assert drop(100, "<i>${y}.jpg", b"not a picture") == "Photo"
    expect(page.get_by_role("alert")).to_contain_text("<i>${y}.jpg is empty or not an image")
    assert drop(1300, "dropped.png", PHOTO[1]) == "Painting"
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
    for scheme, size, panel in ("light", DESK, "More"), ("dark", PHONE, "Draw"), ("dark", DESK, "See it in all"):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size(size)
        click(page, panel)
        found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
        assert [(each["id"], each["nodes"][0]["html"]) for each in found] == []


def test_one_click_shows_the_photo_in_all_paintings_and_another_chooses(page, stylizer):
    click(page, "See it in all")
    expect(page.locator("#sheet .result img")).to_have_count(9)
    result = opened(fetched(page, page.get_by_role("button", name="Lion").locator(".result img")))
    assert distance(result, stylizer("photo.png", "lion", size=480)) == 0
    click(page, "Lion")
    command(page, "-s lion")


def test_paintings_on_their_way_neither_override_a_click_nor_drop_each_other(page):
    held = []
    page.route("**/api/uploads", lambda route: held.append(route), times=1)
    give(page, "Add a painting", "slow.png", encoded(example("cat", (64, 64)), "PNG"))
    good = {"name": "good.png", "mimeType": "", "buffer": encoded(example("lion", (64, 64)), "PNG")}
    with page.expect_file_chooser() as chooser:
        click(page, "Add a painting")
    chooser.value.set_files([{**good, "name": "bad.png", "buffer": b"no"}, good])
    command(page, "-s good.png")
    expect(page.get_by_role("alert")).to_contain_text("bad.png")
    click(page, "Poppies", "radio")
    held[0].continue_()
    expect(page.get_by_role("radio", name="slow.png")).not_to_be_checked()
    command(page, "-s poppies")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_at_1280_px_the_shipped_paintings_show_and_a_wheel_reaches_the_rest(page):
    page.set_viewport_size({"width": 1280, "height": 720})
    click(page, "The Starry Night", "radio")
    for name in "The Starry Night", "Lion":
        expect(page.get_by_role("radio", name=name)).to_be_in_viewport(ratio=0.95)
    page.set_viewport_size({"width": 600, "height": 720})
    expect(page.get_by_role("radio", name="oil.png")).not_to_be_in_viewport(ratio=0.95)
    page.mouse.move(*place(page, "#strip", 0.5))
    page.evaluate("addEventListener('wheel', () => {})")  # or Playwright 1.50's wheel never reaches the page here
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.mouse.wheel(0, 300)
    expect(page.get_by_role("radio", name="oil.png")).to_be_in_viewport(ratio=0.95)


def test_a_dropped_folder_is_called_one(page, tmp_path):
    (tmp_path / "holiday").mkdir()
    session, data = page.context.new_cdp_session(page), {"items": [], "files": [str(tmp_path / "holiday")]}
    for kind in "dragEnter", "dragOver", "drop":
        session.send(
            "Input.dispatchDragEvent", {"type": kind, "x": 99, "y": 300, "data": {**data, "dragOperationsMask": 1}}
        )
    expect(page.get_by_role("alert")).to_contain_text("holiday is a folder")


def test_on_a_phone_messages_cover_neither_each_other_nor_the_zoom(page, server):
    page.set_viewport_size(PHONE)
    server.gate.clear()
    click(page, "Shuffle")
    click(page, "Download")
    give(page, "Choose a photo", "bad.png", b"no")
    expect(page.locator("#messages > div")).to_have_count(3)
    boxes = sorted((x.bounding_box() for x in page.locator("#messages > div, #viewing").all()), key=lambda x: x["y"])
    assert all(above["y"] + above["height"] <= below["y"] for above, below in pairwise(boxes))
    server.gate.set()


def test_an_old_browser_is_told_so(page):
    page.add_init_script("CSS.supports = () => false")
    page.reload()
    expect(page.get_by_role("alert")).to_contain_text("Safari 16.4")


@pytest.mark.skipif(not (ROOT / "node_modules/@mdn").exists(), reason="needs MDN's data; run npm ci")
def test_the_lint_finds_what_safari_16_lacks(tmp_path):
    (tmp_path / "a.js").write_text("export const x = await f();\nx.checkVisibility(AbortSignal.any([]), x.at(-1));")
    (tmp_path / "a.css").write_text(
        "a {\n  color: light-dark(red, blue);\n  user-select: none;\n  & b { gap: 1px; }\n}"
    )
    done = subprocess.run(["node", ROOT / ".ci/browsers.js", tmp_path], capture_output=True, text=True, check=False)
    found = {line.split(": ")[1].split(" is not in safari")[0] for line in done.stderr.splitlines()}
    lacking = {"top-level await", "checkVisibility", "AbortSignal.any", "light-dark()", "user-select", "nesting"}
    assert (done.returncode, found) == (1, lacking)
