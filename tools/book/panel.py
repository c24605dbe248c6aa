"""A panel of sliders as HTML, which static/sliders.js brings to life."""

import json
from html import escape
from typing import Any

_FEWER = "This page offers some of the sliders' positions. JupyterLab has them all."
_NO_SCRIPT = "The sliders need JavaScript. This is their first picture."
_MISSING = "The picture for this position could not be loaded."


def html(panel: dict[str, Any], folder: str) -> str:
    """`folder` holds the pictures. The text has no blank line, which would end HTML in Markdown."""
    name = f"{folder.rsplit('/', 1)[-1]}-{panel['number']}"
    sliders = [_slider(it, f"slider-{name}-{n}") for n, it in enumerate(panel["sliders"])]
    data = {key: panel[key] for key in ("number", "alt", "titles")} | {"folder": folder}
    is_thinned = any(it["is_thinned"] for it in panel["sliders"])
    first = f"{_text(folder)}/{panel['first']}.png"
    parts = [
        f'<div class="sliders tex2jax_ignore mathjax_ignore" data-panel="{_json(data)}">',
        '<div class="controls" role="group" aria-label="Sliders for the picture below" hidden>',
        *sliders,
        "</div>",
        f'<a href="{first}" title="Enlarge"><img src="{first}" alt="{_text(panel["alt"])}"',
        f' width="{panel["width"]}" height="{panel["height"]}" loading="lazy"></a>',
        f'<p class="missing" role="alert" hidden>{_MISSING}</p>',
        f'<p class="aside fewer">{_FEWER}</p>' * is_thinned,
        f'<noscript><p class="aside">{_NO_SCRIPT}</p></noscript>',
        "</div>",
    ]
    return "".join(parts)


def _slider(slider: dict[str, Any], name: str) -> str:
    options, start = slider["options"], slider["start"]
    return (
        f'<div class="control"><label for="{_text(name)}">{_text(slider["label"])}</label>'
        f'<span class="value" aria-hidden="true">{_text(options[start])}</span>'
        f'<input type="range" id="{_text(name)}" min="0" max="{len(options) - 1}" value="{start}"'
        f' autocomplete="off" data-options="{_json(options)}"></div>'
    )


def _text(text: str) -> str:
    return escape(" ".join(text.split()))


def _json(value: Any) -> str:
    return escape(json.dumps(value, ensure_ascii=False))
