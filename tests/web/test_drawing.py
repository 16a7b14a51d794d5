"""In a real browser: masks, holds and guides, whether they are brushed, selected or uploaded."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from visiting import PHONE, click, command, drag, fetched, give, marked, painted, place, rerun, shown

from footage import film, panning
from forms import eventually
from support import distance, encoded, example, opened, pixels


def halves(left, right, mode="RGB"):
    picture = Image.new(mode, (96, 64), right)
    picture.paste(left, (0, 0, 48, 64))
    return encoded(picture, "PNG")


def has_marks(page, expected, pad="#photo-pad"):
    return eventually(lambda: marked(page, pad) == expected)


@pytest.fixture
def drawing(page):
    click(page, "Draw")
    return page


def test_a_mask_can_be_brushed_erased_inverted_undone_and_redone(drawing):
    page = drawing
    drag(page, "#photo-pad", 0.1, 0.4)
    command(page, "--mask mask.png")
    assert painted(page)[32, 12:36].mean() > 0.9 and not painted(page)[:, 48:].any() and not painted(page)[:20].any()
    click(page, "Eraser", "radio")
    drag(page, "#photo-pad", 0.3, 0.5)
    assert eventually(lambda: not painted(page)[31:33, 30:].any())
    click(page, "Invert")
    assert eventually(lambda: painted(page)[:20].mean() > 0.9) and not painted(page)[31:33, 12:20].any()
    for button, expected in ("Undo", ".#"), ("Undo", ".###"), ("Redo", ".#"), ("Clear", ""), ("Undo", ".#"):
        click(page, button)
        assert eventually(lambda expected=expected: marked(page)[1:4:2] == expected.ljust(4, ".")[1:4:2]), button
    page.get_by_label("Show the marks").uncheck()
    expect(page.locator("#photo-pad canvas")).to_have_css("opacity", "0")


def test_an_uploaded_mask_is_read_as_the_command_reads_it_and_can_be_drawn_on(drawing):
    page = drawing
    give(page, "Upload…", "labels.png", halves(1, 0, "L"))
    command(page, "--mask labels.png")
    assert has_marks(page, "#####.....")
    give(page, "Upload…", "clip.mp4", film(Path("made.mp4"), panning(3)).read_bytes())
    expect(page.get_by_role("alert")).to_contain_text("clip.mp4 is a video")
    drag(page, "#photo-pad", 0.84, 0.86)
    line = command(page, "--mask mask.png")
    assert has_marks(page, "#####...#.") and painted(page)[:, :44].mean() > 0.9 and not painted(page)[:20, 52:].any()
    assert distance(shown(page), Image.open(rerun(page, line))) == 0


def test_a_mask_with_nothing_left_is_no_error(drawing):
    click(drawing, "Invert")
    command(drawing, "--mask")
    click(drawing, "Invert")
    expect(drawing.locator("#command")).not_to_contain_text("--mask")
    expect(drawing.locator("#draw-hint")).to_contain_text("Nothing is marked")
    expect(drawing.get_by_role("alert")).to_have_count(0)


def test_guides_by_keyboard_say_what_does_not_count_and_come_back_together(drawing):
    page = drawing
    click(page, "Guides", "radio")
    click(page, "Brush", "radio")
    page.get_by_label("Brush size").fill("8")
    drag(page, "#photo-pad", 0.1, 0.4)
    expect(page.locator("#draw-hint")).to_contain_text("red on the photo is too small")
    page.get_by_label("Brush size").fill("90")
    drag(page, "#photo-pad", 0.1, 0.4)
    expect(page.locator("#draw-hint")).to_contain_text("Mark oil.png in red")
    page.get_by_label("Draw on the painting").focus()
    for key in " ", "ArrowRight", " ", " ", "ArrowRight", " ", "ArrowRight":  # held, so that it repeats
        page.keyboard.down(key)
    page.keyboard.up(" ")
    line = command(page, "--style-guide")
    assert distance(shown(page), Image.open(rerun(page, line))) == 0
    both = marked(page), marked(page, "#painting-pad")
    assert "###" in both[1]
    click(page, "Clear")
    expect(page.locator("#command")).not_to_contain_text("guide")
    click(page, "Undo")
    command(page, line)
    assert has_marks(page, both[0]) and has_marks(page, both[1], "#painting-pad")
    click(page, "Draw")
    click(page, "Poppies", "radio")
    expect(page.locator("#messages")).to_contain_text("Mark Poppies in red")


def test_an_uploaded_guide_pairs_with_a_drawn_one(drawing):
    page = drawing
    click(page, "Guides", "radio")
    drag(page, "#photo-pad", 0.1, 0.4)
    give(page, "Upload the painting’s…", "regions.png", halves((0, 0, 200), (200, 0, 0)))  # noqa: RUF001
    command(page, "--content-guide content-guide.png --style-guide style-guide.png")
    photo, painting = (pixels(opened(fetched(page, x)).convert("RGB")) for x in page.locator("#named a").all())
    assert np.array_equal(photo[340, 250], painting[400, 900]) and photo[340, 250, 0] > 200 > painting[400, 100, 0]
    expect(page.locator("#messages > div")).to_have_count(0)


def test_nothing_moves_while_it_paints_and_the_canvas_is_near_the_tools(drawing, server):
    page = drawing
    parts = page.locator("#photo-pad, #undo, #brush, #dock").all()
    before = [each.bounding_box() for each in parts]
    header = page.locator("header").bounding_box()
    assert before[0]["y"] >= header["y"] + header["height"]
    server.gate.clear()
    drag(page, "#photo-pad", 0.1, 0.4)
    expect(page.get_by_role("progressbar")).to_be_visible()
    assert [each.bounding_box() for each in parts] == before
    server.gate.set()
    page.get_by_role("radio", name="Select").focus()
    for _ in range(3):
        page.keyboard.press("Shift+Tab")
    expect(page.get_by_label("Draw on the photo")).to_be_focused()
    for key in "e", *"++++", *["ArrowRight"] * 60:
        page.keyboard.press(key)
    expect(page.get_by_role("radio", name="Eraser")).to_be_checked()
    ring, room = (page.locator(each).bounding_box() for each in ("#photo-pad .ring", "#room"))
    assert room["x"] + 0.8 * room["width"] < ring["x"] + ring["width"] / 2 < room["x"] + room["width"]


def test_a_pinch_zooms_and_does_not_draw(drawing):
    page = drawing
    page.set_viewport_size(PHONE)
    expect(page.locator("#photo-pad")).to_be_in_viewport(ratio=1)
    session, (x, y) = page.context.new_cdp_session(page), place(page, "#photo-pad", 0.5)
    for kind, offsets in ("Start", [-20]), ("Start", [-20, 20]), ("Move", [-60, 60]), ("End", []):
        points = [{"x": x + each, "y": y, "id": number} for number, each in enumerate(offsets)]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expect(page.locator("#zoom-fit")).to_contain_text("3.0")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()


def test_it_asks_before_a_model_is_fetched_and_a_click_then_selects_and_takes_away(seeing, drawing, monkeypatch):
    page, her = drawing, ("her.png", encoded(example("astronaut", (128, 128)), "PNG"))
    monkeypatch.setattr("reshuffle.models.vision.hub.unfetched", lambda purpose, folder: {"some/model": 156})
    give(page, "Choose a photo", *her)
    command(page, "her.png")
    page.get_by_label("Match like with like").click()
    expect(page.get_by_role("dialog")).to_contain_text("156 MB")
    click(page, "Not now")
    expect(page.get_by_label("Match like with like")).not_to_be_checked()

    page.get_by_role("combobox", name="Paint").first.select_option("background")
    command(page, "--mask background")  # a figure needs no model
    click(page, "Invert")
    command(page, "--mask subject")
    expect(page.locator("#where")).to_have_value("subject")
    assert painted(page, her)[90, 40] and not painted(page, her)[110, 100]
    for is_painted in True, False:
        page.mouse.click(*place(page, "#photo-pad", 0.78, 0.86))  # her helmet
        if is_painted:
            click(page, "Fetch")
        assert eventually(lambda wanted=is_painted: painted(page, her)[105:115, 95:105].any() == wanted)
        assert painted(page, her)[90, 40]
