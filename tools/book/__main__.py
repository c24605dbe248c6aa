import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from simlib.course import lessons, runner
from tools.book import links, pictures, sources

SITE = Path("build/book")
STORE = Path("build/pictures")
MOST_MEGABYTES = 150


def build(site: Path, store: Path) -> list[str]:
    """Write the site afresh, with the pictures in `store`, and return what is wrong with it."""
    shutil.rmtree(site, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        sources.write(source, store)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent)]
        if build_main([*options, "--doctree-dir", f"{scratch}/doctrees", str(source), str(site)]):
            return ["Sphinx reported the faults above"]
    _remove_what_no_page_uses(site)
    for lesson in lessons.select([]):
        pictures.copy(lesson, store, site / sources.PICTURES)
    too_large = [f"the site is over {MOST_MEGABYTES} MB"] * (megabytes(site) > MOST_MEGABYTES)
    return links.faults(site) + too_large


def _remove_what_no_page_uses(site: Path) -> None:
    shutil.rmtree(site / "_sources")  # myst-nb copies the notebooks there
    other_bundles = set(site.glob("_static/mathjax/*.js")) - {site / "_static/mathjax/tex-chtml.js"}
    for file in other_bundles:
        file.unlink()


def megabytes(site: Path) -> float:
    return sum(file.stat().st_size for file in site.rglob("*")) / 1e6


def main(wanted: list[str]) -> None:
    try:
        pictures.draw(lessons.select(wanted), STORE)
        faults = build(SITE, STORE)
    except (lessons.CourseError, runner.LessonFailed) as error:
        faults = [str(error)]
    if faults:
        sys.exit("\n".join(faults))
    if still := [it.name[:2] for it in lessons.select([]) if not pictures.panels(it, STORE)]:
        print(f"These lessons have still pictures only: {' '.join(still)}")
    print(f"Open {SITE / 'index.html'} in a browser. The site has {megabytes(SITE):.0f} MB.")


if __name__ == "__main__":
    main(sys.argv[1:])
