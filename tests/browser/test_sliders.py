"""Open each lesson with `simlib lab`, run it, and drag every slider in a real browser."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request

import pytest
from support import LESSONS

pytestmark = pytest.mark.browser

MINUTE = 60_000
SETTINGS = {
    # Every cell stays in the page, not only those in view.
    "notebook-extension/tracker": '{"windowingMode": "none"}',
    "apputils-extension/notification": '{"fetchNews": "false", "checkForUpdates": false}',
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The address of a JupyterLab that serves a fresh copy of the course, and its token."""
    course, home = tmp_path_factory.mktemp("course"), tmp_path_factory.mktemp("jupyter")
    simlib = [sys.executable, "-m", "simlib"]
    subprocess.run([*simlib, "init", course], check=True)
    for plugin, setting in SETTINGS.items():
        path = home / f"settings/@jupyterlab/{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(setting)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex(16)
    environment = os.environ | {
        "JUPYTER_CONFIG_DIR": str(home),
        "JUPYTER_RUNTIME_DIR": str(home),
        "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
        "JUPYTER_TOKEN": token,
    }
    del environment["SIMLIB_CHECK_SLIDERS"]
    options = [
        *("--no-browser", "--ip=127.0.0.1", f"--port={port}", "--expose-app-in-browser"),
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")
    server = subprocess.Popen([*simlib, "lab", *options], cwd=course, env=environment)
    address = f"http://127.0.0.1:{port}"
    try:
        wait_until_serving(address)
        yield address, token
    finally:
        server.terminate()
        server.wait(30)


def wait_until_serving(address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(240):
        try:
            return direct.open(f"{address}/api").close()
        except OSError:
            time.sleep(0.25)
    pytest.fail("JupyterLab did not start")


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "this test needs Chromium on the PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_page(viewport={"width": 1366, "height": 768})
        browser.close()


def drag_to_end(page, slider, to_the_right):
    handle, track = slider.locator(".noUi-handle"), slider.locator(".noUi-base")
    handle.evaluate("element => element.scrollIntoView({block: 'center'})")
    handle.hover()
    box = track.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + (box["width"] + 5 if to_the_right else -5), box["y"], steps=4)
    page.mouse.up()


def test_lab_opens_the_first_lesson(lab, page):
    address, token = lab
    page.goto(f"{address}/?token={token}")
    page.get_by_role("heading", name="Choosing under noise").first.wait_for(timeout=MINUTE)
    assert LESSONS[0].name in page.url


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_every_slider_changes_its_picture(lab, page, lesson):
    from playwright.sync_api import expect

    address, token = lab
    page.goto(f"{address}/lab/workspaces/{lesson.stem}/tree/notebooks/{lesson.name}?token={token}")
    expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle", timeout=MINUTE)
    assert page.get_by_text("model not found").count() == 0
    page.evaluate("() => { window.jupyterapp.commands.execute('runmenu:run-all') }")
    panels = page.locator(".widget-vbox")
    expected = lesson.read_text(encoding="utf-8").count("viz.sliders(")
    expect(panels).to_have_count(expected, timeout=5 * MINUTE)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=5 * MINUTE)
    assert expected > 0
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0

    for panel in panels.all():
        picture = panel.locator("img")
        for slider in panel.locator(".widget-slider").all():
            handle = slider.locator(".noUi-handle")
            for to_the_right, end in ((False, "aria-valuemin"), (True, "aria-valuemax")):
                if handle.get_attribute("aria-valuenow") == handle.get_attribute(end):
                    continue
                # The source is a new address for each new picture, and equal ones are not sent.
                before = picture.get_attribute("src")
                drag_to_end(page, slider, to_the_right)
                expect(picture).not_to_have_attribute("src", before, timeout=MINUTE)
                expect(panel.locator(".widget-html-content")).to_have_text("")
        if folder := os.environ.get("SIMLIB_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{lesson.stem}.png")
    page.evaluate("() => window.jupyterapp.serviceManager.sessions.shutdownAll()")
