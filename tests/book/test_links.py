import pytest

from tools.book.links import faults


@pytest.mark.parametrize(
    ("markup", "fault"),
    [
        ('<a href="../b%20c.html#there">', None),
        ('<a href="#here">', None),
        ('<a href="https://example.org">', None),
        ('<a href="missing.html">', "leads to no file"),
        ('<a href="../../outside.html">', "leads to no file"),
        ('<img src="missing.png">', "leads to no file"),
        ('<a href="../b%20c.html#here">', "leads to no anchor"),
        ('<script src="https://example.org/maths.js"></script>', "needs a network"),
        ('<link href="//example.org/font.css">', "needs a network"),
    ],
)
def test_each_kind_of_broken_link_is_found(markup, fault, tmp_path):
    site = tmp_path / "site"
    (site / "part").mkdir(parents=True)
    (tmp_path / "outside.html").write_text("")
    (site / "b c.html").write_text('<h1 id="there">')
    (site / "part/a.html").write_text(f'<h1 id="here">{markup}')
    assert [found.endswith(fault) for found in faults(site)] == ([True] if fault else [])
