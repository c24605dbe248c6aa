"""The API reference: a page for each public module."""

import inspect
from pathlib import Path
from typing import Any

from tools import public


def write(folder: Path) -> list[str]:
    """Write the pages, and return their paths within `folder`."""
    (folder / "api").mkdir()
    for module in public.MODULES:
        (folder / f"api/{module}.rst").write_text(_page(module), encoding="utf-8")
    return [f"api/{module}" for module in public.MODULES]


def _page(module: str) -> str:
    parts = [f"{module}\n{'=' * len(module)}", f".. automodule:: {module}"]
    parts += [_entry(name, thing) for name, thing in public.exported(module).items()]
    if handed_out := public.handed_out(module):
        parts.append("Types that you receive\n" + "-" * 22)
        parts += [_entry(path, kind) for path, kind in handed_out.items()]
    return "\n\n".join(parts) + "\n"


def _entry(name: str, thing: Any) -> str:
    if inspect.isfunction(inspect.unwrap(thing)):  # some are wrapped in a cache
        return f".. autofunction:: {name}"
    if not inspect.isclass(thing):
        return f".. autodata:: {name}\n   :no-value:"
    members = ", ".join(public.members(thing))
    return f".. autoclass:: {name}" + (f"\n   :members: {members}" if members else "")
