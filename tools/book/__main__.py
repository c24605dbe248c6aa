import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from tools.book import links, sources

SITE = Path("build/book")


def build(site: Path) -> list[str]:
    """Write the site afresh, and return what is wrong with it."""
    shutil.rmtree(site, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        sources.write(source)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent)]
        if build_main([*options, "--doctree-dir", f"{scratch}/doctrees", str(source), str(site)]):
            return ["Sphinx reported the faults above"]
    shutil.rmtree(site / "_sources")  # myst-nb copies the notebooks there, and nothing uses them
    return links.faults(site)


if __name__ == "__main__":
    if faults := build(SITE):
        sys.exit("\n".join(faults))
    print(f"Open {SITE / 'index.html'} in a browser.")
