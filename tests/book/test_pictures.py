import json
from html.parser import HTMLParser

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image

from simlib.course import runner
from simlib.course.lessons import CourseError
from tools.book import panel, pictures, sources

LABEL = '<b>red</b> & "$x$"'
PANEL = f"""
from simlib import viz

def draw(red, green):
    fig, ax = viz.figure(width=2, height=1)
    fig.set_facecolor((red / 255, green / 255, blue / 255))
    ax.set_title(f"sum {{red + green}}")
    return fig

viz.sliders(
    draw,
    "A colour.",
    red=viz.Slider({LABEL!r}, [10, 20, 30], start=20),
    green=viz.Slider("green", [40, 50], start=50),
)
"""


def write(path, blue="1", prose="", ending=""):
    code = map(new_code_cell, [f"blue = {blue}", PANEL, ending])
    nbformat.write(new_notebook(cells=[new_markdown_cell(prose), *code]), path)
    return path


def colour(store, lesson, name):
    with Image.open(store / lesson.stem / f"{name}.png") as picture:
        return picture.getpixel((0, 0))[:3]


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    lesson = write(folder / "01_colours.ipynb")
    pictures.draw([lesson], folder / "store")
    return lesson, folder / "store"


def test_each_picture_is_of_its_own_position(drawn):
    lesson, store = drawn
    [described] = pictures.panels(lesson, store)
    assert described["first"] == "0-1-1"
    for i, red in enumerate([10, 20, 30]):
        for j, green in enumerate([40, 50]):
            assert colour(store, lesson, f"0-{i}-{j}") == (red, green, 1)
            assert described["titles"][f"0-{i}-{j}"] == f"sum {red + green}"


def test_only_what_may_have_changed_is_drawn_again(tmp_path, monkeypatch):
    one, two, store = write(tmp_path / "01_a.ipynb"), write(tmp_path / "02_b.ipynb"), tmp_path / "s"
    assert pictures.draw([one, two], store) == [one, two]
    write(one, prose="New words.", ending="blue = 9")
    write(two, blue="2")
    assert pictures.panels(two, store) == []  # so that an old picture is never published
    assert pictures.draw([one, two], store) == [two]
    assert [colour(store, it, "0-0-0")[2] for it in (one, two)] == [1, 2]
    monkeypatch.setattr(pictures, "_shared_fingerprint", lambda: "another library")
    assert pictures.panels(one, store) == []


def test_a_failure_names_the_cell_and_leaves_nothing_current(tmp_path):
    lesson = write(tmp_path / "01_a.ipynb", blue="300")
    with pytest.raises(runner.LessonFailed, match=r"01_a\.ipynb failed in code cell 2"):
        pictures.draw([lesson], tmp_path / "store")
    assert pictures.panels(lesson, tmp_path / "store") == []


def test_a_label_stays_text(drawn):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(panel.html(pictures.panels(*drawn)[0], "here"))
    assert LABEL in texts
    assert "b" not in dict(tags)
    assert json.loads(dict(tags)["input"]["data-options"]) == ["40", "50"]


def test_a_panel_that_the_stored_lesson_lacks_is_not_dropped_in_silence(drawn):
    with pytest.raises(CourseError, match=r"A colour.*make refresh"):
        sources.chapter(runner.read(drawn[0]), [("A colour.", "<div></div>")])
