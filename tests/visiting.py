"""Using the page as a visitor would."""

import base64
import shlex
from pathlib import Path

from playwright.sync_api import expect

from forms import PHOTO
from reshuffle import cli
from support import opened, pixels

PATIENCE = 60_000  # ms
DESK, PHONE = {"width": 1440, "height": 900}, {"width": 390, "height": 844}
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
MARKED = """canvas => Array.from({length: 10}, (_, tenth) => {
    const [x, y] = [(tenth + 0.5) / 10 * canvas.width, canvas.height / 2];
    return canvas.getContext("2d").getImageData(x, y, 1, 1).data[3] > 127 ? "#" : ".";
}).join("")"""
CARRYING = """([name, bytes]) => {
    const carried = new DataTransfer();
    carried.items.add(new File([new Uint8Array(bytes)], name));
    return carried;
}"""

expect.set_options(timeout=PATIENCE)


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
    page.mouse.move(*place(page, over, start))
    page.mouse.down()
    page.mouse.move(*place(page, over, end))
    page.mouse.up()


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def place(page, over, x, y=0.5):
    box = page.locator(over).bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def painted(page, photo=PHOTO):
    """Where the picture is not the photo."""
    return abs(pixels(shown(page)) - pixels(opened(photo[1]))).max(2) > 0


def marked(page, pad="#photo-pad"):
    """Whether the middle row is marked, at each tenth of the width."""
    return page.locator(f"{pad} canvas").evaluate(MARKED)
