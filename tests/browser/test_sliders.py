"""Open each lesson with `simlib lab`, run it, and drag every slider in a real browser."""

import os
import secrets
import socket
import subprocess
import sys
import time
import urllib.request

import nbformat
import pytest
from support import LESSONS, other_parameters, write_notebook

from simlib.course import lessons

pytestmark = pytest.mark.browser

MINUTE = 60_000
SETTINGS = {
    # Every cell stays in the page, not only those in view.
    "notebook-extension/tracker": '{"windowingMode": "none"}',
    "apputils-extension/notification": '{"fetchNews": "false", "checkForUpdates": false}',
}
FRAGILE = """
from simlib import viz

def draw(n):
    fig, ax = viz.figure()
    ax.set_title(str(1 / (3 - n)))
    return fig

viz.sliders(draw, "A title.", n=viz.Slider("n", [1, 2, 3], start=2))
"""


def shrink(lesson):
    """To save time. nbval draws both ends of every slider on the lesson's own parameters."""
    notebook = nbformat.read(lesson, 4)
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    first.source = "\n".join(f"{name} = {it!r}" for name, it in other_parameters(lesson).items())
    nbformat.write(notebook, lesson)


@pytest.fixture(scope="module")
def lab(tmp_path_factory, request):
    """The address of a JupyterLab that serves a fresh copy of the course, and its token."""
    course, home = tmp_path_factory.mktemp("course"), tmp_path_factory.mktemp("jupyter")
    simlib = [sys.executable, "-m", "simlib"]
    subprocess.run([*simlib, "init", course], check=True)
    write_notebook(course / "notebooks/fragile.ipynb", FRAGILE)
    if not request.config.getoption("screenshots"):
        for lesson in LESSONS:
            shrink(course / "notebooks" / lesson.name)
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


def run_all(lab, page, name, panels):
    """Open a notebook, run it, and return its panels of sliders."""
    from playwright.sync_api import expect

    address, token = lab
    page.goto(f"{address}/lab/workspaces/{name}/tree/notebooks/{name}.ipynb?token={token}")
    expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle", timeout=MINUTE)
    assert page.get_by_text("model not found").count() == 0
    page.evaluate("() => { window.jupyterapp.commands.execute('runmenu:run-all') }")
    expect(page.locator(".widget-vbox")).to_have_count(panels, timeout=5 * MINUTE)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=5 * MINUTE)
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    return page.locator(".widget-vbox").all()


def photograph(page, panels, stem):
    for theme in ("Dark", "Light"):
        change = "theme => window.jupyterapp.commands.execute('apputils:change-theme', {theme})"
        page.evaluate(change, f"JupyterLab {theme}")
        page.wait_for_selector(f"body[data-jp-theme-name='JupyterLab {theme}']", state="attached")
        page.wait_for_selector("#jupyterlab-splash", state="detached")
        for number, panel in enumerate(panels, start=1):
            panel.evaluate("element => element.scrollIntoView({block: 'center'})")
            page.screenshot(path=f"{stem}_{number}_{theme.lower()}.png")


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_every_slider_changes_its_picture(lab, page, lesson, request):
    from playwright.sync_api import expect

    wanted = request.config.getoption("lessons").split()
    if wanted and lesson.name not in {path.name for path in lessons.select(wanted)}:
        pytest.skip("this lesson was not asked for")
    expected = lesson.read_text(encoding="utf-8").count("viz.sliders(")
    assert expected > 0
    panels = run_all(lab, page, lesson.stem, expected)
    for panel in panels:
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
    if folder := request.config.getoption("screenshots"):
        photograph(page, panels, f"{folder}/{lesson.name[:2]}")
    page.evaluate("() => window.jupyterapp.serviceManager.sessions.shutdownAll()")


def test_a_failure_after_a_drag_is_shown_until_the_next_drag(lab, page):
    from playwright.sync_api import expect

    [panel] = run_all(lab, page, "fragile", 1)
    slider, status = panel.locator(".widget-slider"), panel.locator(".widget-html-content")
    drag_to_end(page, slider, to_the_right=True)
    expect(status).to_contain_text("ZeroDivisionError", timeout=MINUTE)
    expect(status).to_be_visible()
    drag_to_end(page, slider, to_the_right=False)
    expect(status).to_have_text("", timeout=MINUTE)
