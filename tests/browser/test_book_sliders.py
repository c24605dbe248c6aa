"""Move the sliders of the site that `make book` built, in each lesson whose pictures it drew."""

import json
import random
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import nbformat
import pytest
from support import LESSONS, ROOT

from simlib.course import runner

pytestmark = pytest.mark.browser

SITE = ROOT / "build/book"
FRONT = (SITE / "index.html").as_uri()
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)

# Moves the lesson's real widgets, after the whole lesson has run, as a reader of JupyterLab does.
IN_THE_NOTEBOOK = """
import gc as _gc, pathlib as _pathlib
from simlib.viz.interactive import Panel as _Panel

_panels = [it for it in _gc.get_objects() if type(it) is _Panel]
for _number, _settings in enumerate({wanted!r}):
    for _panel in _panels:
        _controls = {{it.description: it for it in _panel.controls.values()}}
        if list(_controls) == list(_settings):
            for _label, _option in _settings.items():
                _controls[_label].label = _option
            _pathlib.Path({folder!r}, f"{{_number}}.png").write_bytes(_panel.image.value)
"""


def open_panels(reader, lesson):
    if not (SITE / "sliders" / lesson.stem).exists():
        pytest.skip("the book was built without this lesson's pictures")
    reader.goto((SITE / f"notebooks/{lesson.stem}.html").as_uri())
    panels = reader.locator(".sliders").all()
    assert len(panels) == lesson.read_text(encoding="utf-8").count("viz.sliders(")
    assert reader.locator(".still").count() == 0
    return panels


def shown(panel):
    """The file of the picture that is on the screen."""
    panel.scroll_into_view_if_needed()
    address = panel.locator("img").evaluate("it => it.decode().then(() => it.currentSrc)")
    return Path(url2pathname(urlsplit(address).path))


@each_lesson
def test_each_slider_changes_its_picture_at_both_ends_by_keyboard(reader, lesson):
    for panel in open_panels(reader, lesson):
        first = shown(panel).read_bytes()
        for slider in panel.get_by_role("slider").all():
            start, pictures = slider.input_value(), {}
            pictures[start] = first
            for key in ("Home", "End"):
                slider.press(key)
                pictures[slider.input_value()] = shown(panel).read_bytes()
                label = slider.evaluate("it => it.labels[0].textContent")
                setting = f"{label}: {slider.get_attribute('aria-valuetext')}."
                assert setting in panel.locator("img").get_attribute("alt")
            assert len(set(pictures.values())) == len(pictures) >= 2, label
            slider.fill(start)
        assert shown(panel).read_bytes() == first


@each_lesson
def test_every_position_has_a_picture(reader, lesson):
    for panel in open_panels(reader, lesson):
        names = [str(json.loads(panel.get_attribute("data-panel"))["number"])]
        for slider in panel.get_by_role("slider").all():
            indices = range(int(slider.get_attribute("max")) + 1)
            names = [f"{name}-{index}" for name in names for index in indices]
        folder = shown(panel).parent
        assert [name for name in names if not (folder / f"{name}.png").is_file()] == []


@each_lesson
def test_a_sample_of_the_pictures_is_what_the_notebook_draws(reader, lesson, tmp_path, monkeypatch):
    rng, wanted, files = random.Random(lesson.stem), [], []
    for panel in open_panels(reader, lesson) * 3:
        for slider in panel.get_by_role("slider").all():
            slider.fill(str(rng.randint(0, int(slider.get_attribute("max")))))
        labels, values = (panel.locator(it).all_inner_texts() for it in ("label", ".value"))
        wanted.append(dict(zip(labels, values, strict=True)))
        files.append(shown(panel))
    monkeypatch.delenv("SIMLIB_CHECK_SLIDERS")
    notebook = runner.read(lesson)
    probe = IN_THE_NOTEBOOK.format(wanted=wanted, folder=str(tmp_path))
    notebook.cells.append(nbformat.v4.new_code_cell(probe))
    nbformat.write(notebook, tmp_path / lesson.name)
    # Apart, since Playwright's event loop is running in this process.
    with ProcessPoolExecutor(1, get_context("spawn")) as apart:
        apart.submit(runner.run_lesson, tmp_path / lesson.name, tmp_path / "out", 900).result()
    for number, file in enumerate(files):
        assert (tmp_path / f"{number}.png").read_bytes() == file.read_bytes(), wanted[number]


def test_the_front_page_has_a_temperature_to_drag_and_fetches_only_nearby_pictures(reader):
    fetched = set()
    reader.on("request", lambda request: fetched.add(request.url))
    reader.goto(FRONT)
    panel = reader.locator(".sliders")
    before = shown(panel)
    assert 1 <= sum("/sliders/" in address for address in fetched) <= 5
    box = panel.get_by_label("Temperature factor").bounding_box()
    reader.mouse.move(box["x"] + box["width"] * 3 / 7, box["y"] + box["height"] / 2)
    reader.mouse.down()
    reader.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2, steps=5)
    assert shown(panel).read_bytes() != before.read_bytes()  # with the button still down
    assert panel.locator(".value").first.inner_text() == "100"


def test_a_finger_drags_a_slider_on_a_phone(page):
    phone = page.context.browser.new_context(**PHONE, offline=True).new_page()
    phone.goto(FRONT)
    panel = phone.locator(".sliders")
    before = shown(panel)
    box = panel.get_by_label("Temperature factor").bounding_box()
    screen, y = phone.context.new_cdp_session(phone), box["y"] + box["height"] / 2
    for kind, share in [("Start", 3 / 7), ("Move", 0.6), ("Move", 0.8), ("Move", 1), ("End", None)]:
        fingers = [{"x": box["x"] + box["width"] * share, "y": y}] if share else []
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})
    panel.get_by_text("100", exact=True).wait_for()
    assert shown(panel) != before


@each_lesson
def test_a_panel_and_its_page_fit_on_a_phone(reader, lesson):
    reader.set_viewport_size(PHONE["viewport"])
    for panel in open_panels(reader, lesson):
        shown(panel)
        box = panel.bounding_box()
        assert box["x"] + box["width"] <= PHONE["viewport"]["width"]
        assert box["height"] <= 0.85 * PHONE["viewport"]["height"]
    reader.evaluate("MathJax.startup.promise")
    assert reader.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]


def test_without_javascript_the_first_picture_stays(page):
    page.goto(FRONT)
    first = shown(page.locator(".sliders"))
    plain = page.context.browser.new_context(java_script_enabled=False).new_page()
    plain.goto(FRONT)
    picture = plain.locator(".sliders img")
    assert picture.is_visible()
    assert SITE / picture.get_attribute("src") == first
    assert plain.get_by_role("slider").count() == 0


def test_a_picture_that_does_not_arrive_is_not_replaced_by_another(page):
    page.route("**/0-7-*.png", lambda route: route.abort())
    page.goto(FRONT)
    slider, alert = page.get_by_label("Temperature factor"), page.locator(".sliders .missing")
    slider.press("End")
    alert.wait_for(state="visible")
    assert page.locator(".sliders img").evaluate("it => it.naturalWidth") == 0
    slider.press("Home")
    alert.wait_for(state="hidden")
