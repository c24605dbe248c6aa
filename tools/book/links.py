"""Checks a built site: every link must lead to a file and an anchor within it."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors: set[str] = set()
        self.links: list[tuple[str, str]] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name == "id":
                self.anchors.add(value)
            elif value and name in ("href", "src"):
                self.links.append((tag, value))


def faults(site: Path) -> list[str]:
    """Broken links, and anything that a page would fetch from a network."""
    site, found = site.resolve(), []
    pages = {path: _Page(path) for path in site.rglob("*.html") if "_static" not in path.parts}
    for path, page in pages.items():
        for tag, link in page.links:
            address = urlsplit(link)
            target = (path.parent / unquote(address.path)).resolve() if address.path else path
            if address.scheme or address.netloc:
                fault = None if tag == "a" or address.scheme == "data" else "needs a network"
            elif not (target.is_file() and target.is_relative_to(site)):
                fault = "leads to no file"
            elif address.fragment and target in pages:
                known = unquote(address.fragment) in pages[target].anchors
                fault = None if known else "leads to no anchor"
            else:
                fault = None
            if fault:
                found.append(f"{path.relative_to(site)}: {link} {fault}")
    return found
