"""Finding fonts for users' text, which may be in any script."""

from functools import cache

from matplotlib import font_manager

_USUAL = "DejaVu Sans"


def fonts_for(text: str) -> list[str] | None:
    """Installed font families that between them have every character, or None."""
    found = [_family_with(character) for character in text]
    return None if None in found else list(dict.fromkeys([_USUAL, *filter(None, found)]))


@cache
def _family_with(character: str) -> str | None:
    installed = sorted({font.name for font in font_manager.fontManager.ttflist})
    # Last Resort has a box for every character.
    families = (name for name in (_USUAL, *installed) if "Last Resort" not in name)
    return next((name for name in families if ord(character) in _characters(name)), None)


@cache
def _characters(family: str) -> frozenset[int]:
    regular = (
        font
        for font in font_manager.fontManager.ttflist
        if (font.name, font.style) == (family, "normal") and font.weight in (400, "normal")
    )
    try:
        return frozenset(font_manager.get_font(next(regular).fname).get_charmap())
    except (StopIteration, OSError, RuntimeError):
        return frozenset()
