"""Read the site that `make book` built, from disk and with no network."""

import pytest
from support import LESSONS, ROOT

import simlib

pytestmark = pytest.mark.browser

SITE = (ROOT / "build/book").as_uri()
LOADED_AND_DESCRIBED = """all => Promise.all(all.map(async it => {
    it.loading = "eager";
    await it.decode();
    return [it.naturalWidth > 0, it.alt.includes(" ")];
}))"""


def test_every_lesson_has_its_mathematics_pictures_and_folded_solutions(reader):
    for lesson in LESSONS:
        stored = lesson.read_text(encoding="utf-8")
        reader.goto(f"{SITE}/notebooks/{lesson.stem}.html")
        reader.evaluate("MathJax.startup.promise")
        assert reader.locator("mjx-container").count() == reader.locator(".math").count() > 0
        assert reader.locator("mjx-merror").count() == 0
        assert "$" not in reader.locator("article").inner_text()

        pictures = reader.locator(".cell_output img, .sliders img").evaluate_all(
            LOADED_AND_DESCRIBED
        )
        assert pictures == [[True, True]] * stored.count('"Figure: ')

        answers = reader.locator("details.answer").all()
        assert len(answers) == stored.count("<details>")
        solutions = 0
        for answer in answers:
            assert answer.inner_text().strip() == "Answer"
            answer.locator("summary").click()
            solutions += "# Solution" in answer.inner_text()
        assert solutions == stored.count("# Solution")
        assert reader.evaluate("document.documentElement.scrollWidth <= window.innerWidth")


def test_search_finds_lessons_manual_and_reference(reader):
    from playwright.sync_api import expect

    reader.goto(f"{SITE}/search.html?q=checkpoint")
    for place in ("notebooks/13", "docs/simulators", "api/simlib"):
        expect(reader.locator(f"ul.search a[href^='{place}']").first).to_be_visible()


def test_the_reference_leads_to_a_solvers_source(reader):
    reader.goto(f"{SITE}/api/simlib.html")
    named = reader.locator("dt.sig").evaluate_all("all => all.map(it => it.id)")
    assert {f"simlib.{name}" for name in simlib.__all__} - set(named) == {
        "simlib.port",
        "simlib.problems",
    }
    reader.locator("[id='simlib.KN'] .viewcode-link").click()
    reader.wait_for_url("**/kn.html*")
    assert "def search" in reader.locator("article").inner_text()
