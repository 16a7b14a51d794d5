"""In a real browser: a portrait, a print, a model's download, two tabs, and a phone held sideways."""

import threading

import pytest
from PIL import Image
from playwright.sync_api import expect
from visiting import click, command, drag, fetched, give, painted, place

from reshuffle import CheckpointError
from support import distance, encoded, example, opened

HER = "her.png", encoded(example("astronaut", (192, 128)), "PNG")


@pytest.fixture
def sitting(page):
    give(page, "Choose a photo", *HER)
    command(page, "her.png")
    return page


def test_a_figure_gets_a_portrait_in_one_choice_and_is_selected_with_no_download(page, monkeypatch):
    monkeypatch.setattr("reshuffle.models.vision.hub.unfetched", lambda purpose, folder: {"some/model": 156})
    expect(page.get_by_role("radio", name="Portrait")).to_be_hidden()
    give(page, "Choose a photo", *HER)
    click(page, "Portrait", "radio")
    command(page, "--preset portrait")
    page.get_by_label("Likeness").fill("0.6")
    command(page, "--figure-hold 0.6")
    page.locator("#where").select_option("rest")
    command(page, "--mask figures --invert-mask")
    assert painted(page, HER)[20, 170] and not painted(page, HER)[100, 55]


def test_a_print_has_its_size_its_moved_crop_and_the_spot_that_was_seen(sitting):
    page = sitting
    click(page, "Print")
    page.get_by_label("Unit").select_option("cm")
    expect(page.get_by_label("The print’s width")).to_have_value("20.32")  # noqa: RUF001
    for side in page.locator("#print input[type=number]").all():
        side.fill("3.81")
    expect(page.locator("#print-facts")).to_contain_text("450")
    page.get_by_label("Format of the print").select_option("png")
    page.wait_for_load_state("networkidle")
    drag(page, "#framing", 0.5, 0.99)
    expect(page.get_by_label("Move crop")).to_have_value("1")
    page.mouse.click(*place(page, "#crop", 0.6, 0.4))
    expect(spot := page.locator("#close-up")).to_be_visible()
    expect(spot).to_have_css("object-fit", "none")  # so it is never scaled
    with page.expect_download() as download:
        click(page, "Save the print")
    saved, window = Image.open(download.value.path()), tuple(map(int, spot.get_attribute("data-window").split()))
    assert saved.size == (450, 450) and saved.info["dpi"] == pytest.approx((300, 300), abs=0.1)
    assert distance(opened(fetched(page, spot)), saved.crop(window)) == 0
    left, right = (opened(HER[1]).crop((x, 0, x + 128, 128)).resize((8, 8)) for x in (0, 64))
    assert distance(saved.resize((8, 8)), right) < distance(saved.resize((8, 8)), left)


def test_a_download_shows_its_bytes_can_be_cancelled_and_says_why_it_failed(page, stylizer, monkeypatch):
    stopped = threading.Event()

    def endless(purpose, progress):
        try:
            while not stopped.wait(0.02):
                progress(39, 156)
        finally:
            stopped.set()

    def refused(purpose, progress):
        raise CheckpointError("cannot fetch some/model: the hub refused it (HTTP 403); try again", code="no-model")

    monkeypatch.setattr("reshuffle.models.vision.hub.unfetched", lambda purpose, folder: {"some/model": 156})
    for fetch in endless, refused:
        monkeypatch.setattr(stylizer, "fetch", fetch)
        page.get_by_label("Match like with like").click()
        click(page, "Fetch")
        if fetch is endless:
            expect(page.locator("#messages")).to_contain_text("39 of 156 MB")
            click(page, "Cancel")
            assert stopped.wait(60)
        expect(page.get_by_label("Match like with like")).not_to_be_checked()
    expect(page.locator("#messages").get_by_role("alert")).to_contain_text("HTTP 403")


def test_what_one_tab_stores_is_not_lost_through_another(page):
    other = page.context.new_page()
    other.goto(page.url)
    command(other, "reshuffle")
    give(page, "Add a painting", "mine.png", encoded(example("lion", (64, 64)), "PNG"))
    command(page, "mine.png")
    other.get_by_label("Strength").fill("0.5")
    command(other, "--strength 0.5")
    page.close()
    other.reload()
    third = other.context.new_page()
    third.goto(other.url)
    for tab in other, third:
        expect(tab.locator("#strip").get_by_title("mine")).to_have_count(1)


def test_the_picture_is_the_largest_thing_on_any_screen(sitting):
    def area(selector):
        box = sitting.locator(selector).bounding_box()
        return box["width"] * box["height"]

    expect(sitting.locator("#figures")).to_be_visible()
    for width, height in (568, 320), (667, 375), (844, 390), (932, 430), (320, 568), (390, 844), (800, 540), (900, 700):
        sitting.set_viewport_size({"width": width, "height": height})
        assert area("#stage") > area("#dock")
        click(sitting, "More")
        assert area("#stage") > max(area("#dock"), area("#more"))
        sitting.keyboard.press("Escape")


def test_errors_and_notices_have_their_codes(server):
    blank = "blank.png", encoded(Image.new("RGB", (64, 64)), "PNG")
    answer = server.client.post("/api/select", files={"photo": blank}, data={"kind": "figures"})
    assert (answer.status_code, answer.headers["Reshuffle-Code"]) == (422, "nothing-found")
    fields = {"style": "lion", "strength": "0"}
    job = server.client.post(
        "/api/jobs", files={"photo": HER, "mask": ("m.png", encoded(Image.new("L", (8, 8), 255), "PNG"))}, data=fields
    ).json()
    assert server.client.get(f"/api/jobs/{job['id']}?wait=30").json()["notice_codes"] == ["stretched"]


def test_a_series_and_a_tile_go_through_the_server(server, stylizer):
    dark = "dark.png", encoded(Image.new("RGB", (64, 64)), "PNG")
    files = [("photo", HER), ("series", HER), ("series", dark)]
    answer = server.client.post("/api/stylize", files=files, data={"style": "lion", "tile": "true"})
    assert distance(opened(answer.content), stylizer(HER[1], "lion", tile=True, series=[HER[1], dark[1]])) == 0
