"""In Chromium: from the command to a usable page; and from releasing a slider to the picture, beside the API's call."""

import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright
from timing import example, print_table, seconds, serving

from reshuffle import Stylizer, load_image

SIZES = (512, 384), (4000, 3000)
STARTS, TURNS = 5, 15
# The page's own clock, so that driving the browser is not counted. The frame after the next one has shown the picture.
WATCH = """() => {
    const after = document.querySelector("#after .frame"), now = () => performance.now() / 1000;
    let changed;
    addEventListener("change", () => changed = now(), {capture: true, once: true});
    window.taken = new Promise(done => new MutationObserver((_, watcher) => {
        watcher.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(now() - changed)));
    }).observe(after, {childList: true}));
}"""


@contextmanager
def served(browser: Browser) -> Iterator[tuple[Page, list[float]]]:
    """Give the page, and the seconds until it showed the photo with its controls, and until it had painted that."""
    page, start = browser.new_page(viewport={"width": 1440, "height": 900}), time.perf_counter()
    with serving() as address, closing(page):
        page.goto(address)
        times = []
        for ready in "#download:enabled", "#stage.painted":
            page.wait_for_function("ready => document.querySelector(ready)", arg=ready)
            times.append(time.perf_counter() - start)
        yield page, times


def repainting(page: Page, change: partial[None]) -> float:
    page.evaluate(WATCH)
    change()
    return page.evaluate("window.taken")


def sliding(page: Page, stylizer: Stylizer, photo: Path) -> list[float]:
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a photo").click()
    repainting(page, partial(chooser.value.set_files, photo))
    slider, picture, style = page.get_by_label("Strength"), load_image(photo), stylizer.prepare("starry-night")
    turns = []
    for _, (key, strength) in zip(range(TURNS + 2), cycle([("ArrowLeft", 0.95), ("ArrowRight", 1)])):
        shown = repainting(page, partial(slider.press, key))
        page.wait_for_timeout(300)  # the browser comes to rest
        called = seconds(partial(stylizer, picture, style, strength=strength, size=min(1024, max(picture.size))))
        turns.append((called, shown, shown - called))
    return list(map(statistics.median, zip(*turns[2:], strict=True)))


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser, starts, rows = playwright.chromium.launch(executable_path=shutil.which("chromium")), [], []
        for _ in range(STARTS):
            with served(browser) as (_, times):
                starts.append(times)
        print_table(
            ["seconds to a usable page", "to the first picture"], [[*map(statistics.median, zip(*starts, strict=True))]]
        )
        with served(browser) as (page, _):
            stylizer = Stylizer()
            for size in SIZES:
                example("coffee", size).save(photo := Path(folder, f"{size[0]}x{size[1]}.jpg"))
                rows.append([photo.stem, *sliding(page, stylizer, photo)])
        print_table(["photo", "the API, seconds", "the page", "more"], rows)
