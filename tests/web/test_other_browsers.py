"""The page's main path in Firefox, and in WebKitGTK, whose engine is Safari's."""

import base64
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.support.wait import WebDriverWait
from visiting import SHOWN

from forms import PHOTO
from reshuffle.web import page as files
from support import distance, encoded, example, opened, pixels


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"needs {names[0]}; see .ci/run")


def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr", "firefox")
    options.add_argument("--headless")
    with webdriver.Firefox(options, webdriver.FirefoxService(program("geckodriver"))) as driver:
        yield driver


def webkit():
    service, options = program("WebKitWebDriver"), webdriver.WebKitGTKOptions()
    options.add_argument("--automation")
    options.binary_location = str(next(Path("/usr/lib").glob("*/webkit2gtk-*/MiniBrowser")))
    with subprocess.Popen([program("Xvfb"), "-displayfd", "1"], stdout=subprocess.PIPE, text=True) as screen:
        try:
            variables = {**os.environ, "DISPLAY": f":{screen.stdout.readline().strip()}"}
            with webdriver.WebKitGTK(options, webdriver.WebKitGTKService(service, env=variables)) as driver:
                yield driver
        finally:
            screen.terminate()


@pytest.fixture(params=[firefox, webkit])
def driver(request, monkeypatch):
    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    yield from request.param()


def test_a_photo_is_chosen_painted_masked_and_found_again_after_a_restart(
    driver, server, stylizer, tmp_path, monkeypatch
):
    def find(selector):
        return driver.find_element("css selector", selector)

    def picture_once_the_command_has(part):
        WebDriverWait(driver, 60, 0.1).until(lambda _: part in find("#command").get_attribute("textContent"))
        return opened(base64.b64decode(driver.execute_script(f"return ({SHOWN})()").partition(",")[2])).convert("RGB")

    (tmp_path / "example.jpg").write_bytes(encoded(example("coffee", (512, 16))))
    monkeypatch.setitem(files.FILES, "coffee.jpg", tmp_path / "example.jpg")
    (photo := tmp_path / PHOTO[0]).write_bytes(PHOTO[1])
    driver.set_window_size(1200, 900)
    driver.get(server.url)
    picture_once_the_command_has("coffee.jpg")
    driver.execute_script("HTMLInputElement.prototype.click = () => {}")  # a driver cannot work the system's dialog
    find("#choose-photo").click()
    find("#photo-file").send_keys(str(photo))
    assert distance(picture_once_the_command_has("photo.png"), stylizer(photo, "starry-night")) == 0

    find("[aria-controls=draw]").click()
    driver.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")  # it makes room
    ActionChains(driver).click_and_hold(find("#photo-pad canvas")).move_by_offset(200, 0).release().perform()
    masked = picture_once_the_command_has("--mask")
    changed = abs(pixels(masked) - pixels(opened(PHOTO[1]))).max(2) > 0
    assert changed[32, 50:64].mean() > 0.9 and not changed[:, :40].any()

    for entry in server.folder.iterdir():
        shutil.rmtree(entry, ignore_errors=True)
    driver.refresh()
    assert distance(picture_once_the_command_has("--mask"), masked) == 0 and find("#messages").text == ""
