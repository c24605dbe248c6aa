"""The API reference: a page for each public module, with every name in its `__all__`."""

import importlib
import inspect
from pathlib import Path

MODULES = ("simlib", "simlib.problems", "simlib.port", "simlib.viz", "simlib.course")


def write(folder: Path) -> list[str]:
    """Write the pages, and return their paths within `folder`."""
    (folder / "api").mkdir()
    for name in MODULES:
        (folder / f"api/{name}.rst").write_text(page(name), encoding="utf-8")
    return [f"api/{name}" for name in MODULES]


def page(module_name: str) -> str:
    module = importlib.import_module(module_name)
    lines = [module_name, "=" * len(module_name), "", f".. automodule:: {module_name}", ""]
    for name in sorted(module.__all__, key=str.lower):
        thing = getattr(module, name)
        if inspect.isclass(thing):
            lines += [f".. autoclass:: {name}", "   :members:", ""]
        elif inspect.isfunction(thing):
            lines += [f".. autofunction:: {name}", ""]
        elif not inspect.ismodule(thing):
            lines += [f".. autodata:: {name}", "   :no-value:", ""]
    return "\n".join(lines)
