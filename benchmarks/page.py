"""From releasing a slider to seeing the picture, in Chromium, beside the API's call."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from itertools import cycle
from pathlib import Path

from playwright.sync_api import Page, sync_playwright
from timing import example, medians, print_table

from reshuffle import Stylizer, load_image

SIZES = (512, 384), (4000, 3000)
SHOWN = "[...document.querySelectorAll('#result img')].at(-1)"


def repainted(page: Page, change: partial[None]) -> None:
    before = page.evaluate(f"{SHOWN}?.src")
    change()
    page.wait_for_function(f"before => {SHOWN}?.complete && {SHOWN}.src !== before", arg=before)


def measure(page: Page, stylizer: Stylizer, photo: Path) -> list[float]:
    repainted(page, partial(page.locator("#photo input[type=file]").set_input_files, photo))
    slider, keys = page.get_by_label("range slider for Strength"), cycle(["ArrowLeft", "ArrowRight"])
    works = {
        "api": partial(stylizer, load_image(photo), stylizer.prepare("starry-night"), strength=0.95),
        "page": lambda: repainted(page, partial(slider.press, next(keys))),
    }
    return list(medians(works, 7).values())


if __name__ == "__main__":
    command = [sys.executable, "-m", "reshuffle", "serve", "--port", "0"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
            assert server.stdout
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            repainted(page, partial(page.goto, server.stdout.readline().split()[1]))
            rows, stylizer = [], Stylizer()
            for size in SIZES:
                example("coffee", size).save(photo := Path(folder, f"{size[0]}x{size[1]}.jpg"))
                rows.append([photo.stem, *measure(page, stylizer, photo)])
            print_table(["photo", "the API, seconds", "the page"], rows)
    finally:
        server.terminate()
