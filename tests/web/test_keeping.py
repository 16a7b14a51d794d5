"""In a real browser: whatever happens to the server, the network or the tab, a visitor's work stays."""

import shutil
import threading
from pathlib import Path

import pytest
from playwright.sync_api import expect
from visiting import click, command, drag, give, shown

from footage import film, panning
from forms import PAINTING, PHOTO, post
from support import distance

LINE = "photo.png -s oil.png --mask mask.png"


@pytest.fixture
def masked(page):
    """The picture, once a mask has been drawn."""
    click(page, "Draw")
    drag(page, "#photo-pad", 0.1, 0.4)
    command(page, LINE)
    return shown(page)


def empty(server):
    """As a restart does."""
    for entry in server.folder.iterdir():
        shutil.rmtree(entry, ignore_errors=True)


def jobs_placed(page):
    return sum(method == "POST" and url.endswith("/jobs") for method, url in page.asked)


def test_it_outlasts_a_restart_a_failed_request_and_another_photo(page, server, masked):
    empty(server)
    page.route("**/preview", lambda route: route.abort(), times=1)
    page.reload()
    command(page, LINE)
    assert distance(shown(page), masked) == 0
    give(page, "Choose a photo", "other.png", PAINTING[1])
    assert "--mask" not in command(page, "other.png")
    give(page, "Choose a photo", *PHOTO)
    command(page, LINE)
    assert distance(shown(page), masked) == 0


def test_another_tab_begins_with_the_same_work_and_does_not_break_this_one(page, server, masked):
    other = page.context.new_page()
    other.goto(server.url)
    command(other, LINE)
    give(other, "Choose a photo", "other.png", PAINTING[1])
    command(other, "other.png")
    click(page, "Shuffle")
    command(page, "photo.png -s oil.png --seed 1 --mask mask.png")
    page.reload()
    command(page, "photo.png -s oil.png --seed 1 --mask mask.png")


def test_forgetting_leaves_nothing_in_the_browser_or_on_the_server(page, server, masked):
    click(page, "More")
    click(page, "Forget my files")
    click(page, "Forget")
    command(page, "coffee.jpg -s starry-night --size")
    kept = """() => new Promise(done => indexedDB.open("reshuffle").onsuccess = ({target}) =>
        target.result.transaction("files").objectStore("files").getAll().onsuccess = ({target}) =>
            done(target.result.map(each => each.name)))"""
    assert page.evaluate(kept) == ["coffee.jpg"] and "points" not in page.evaluate("JSON.stringify(localStorage)")
    sent = [each.read_bytes() for each in server.folder.glob("*/sent")]
    assert PHOTO[1] not in sent and PAINTING[1] not in sent


def test_a_download_outlasts_a_lost_network_a_second_click_and_a_reload(page, server):
    server.gate.clear()
    page.get_by_label("Format of the download").select_option("webp")
    page.asked.clear()
    click(page, "Download")
    expect(page.get_by_role("progressbar")).to_have_attribute("value", "0.5")
    click(page, "Download")
    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    page.context.set_offline(False)
    expect(page.get_by_role("alert")).to_have_count(0)
    with page.expect_download() as download:
        page.reload()
        server.gate.set()
    assert download.value.suggested_filename == "photo-oil.webp" and jobs_placed(page) == 1
    assert all("patience=" in url for _, url in page.asked if "wait=" in url)


def test_cancelling_the_live_video_leaves_its_download_alone(page, server, stylizer, monkeypatch):
    def gated(*given, progress, video=stylizer.video, **options):
        while "strength" not in options and not released.wait(0.01):
            progress(1, 2)
        return video(*given, progress=progress, **options)

    released = threading.Event()
    monkeypatch.setattr(stylizer, "video", gated)
    give(page, "Choose a photo", "clip.mp4", film(Path("made.mp4"), panning(3)).read_bytes())
    live = page.locator(".working", has_text="Painting the video")
    expect(live.get_by_role("progressbar")).to_have_attribute("value", "0.5")
    page.asked.clear()
    with page.expect_download():
        click(page, "Download")
        expect(page.get_by_role("progressbar", name="Painting the download")).to_have_attribute("value", "0.5")
        live.get_by_role("button", name="Cancel").click()
        expect(page.get_by_role("button", name="Try again")).to_be_visible()
        released.set()
    assert jobs_placed(page) == 0


def test_asking_after_a_job_can_change_its_patience(server):
    server.gate.clear()
    job = post(server, "jobs", patience=3600).json()
    assert server.entered()
    server.client.get(f"/api/jobs/{job['id']}", params={"patience": 0.1})
    assert server.stopped()
