"""The public surface, which every release must keep: python -m tools.public rewrites its list."""

import dataclasses
import importlib
import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import simlib

LIST = Path(__file__).parents[1] / "tests/public_names.txt"

# Each public module, with the types that it hands out although nobody needs to import them.
MODULES = {
    "simlib": ["simlib.spaces.region.Region", "simlib.solvers.lattice.estimation.Known"],
    "simlib.problems": [],
    "simlib.port": [],
    "simlib.viz": [],
    "simlib.course": [],
}


def exported(module_name: str) -> dict[str, Any]:
    module = importlib.import_module(module_name)
    things = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {name: thing for name, thing in things.items() if not inspect.ismodule(thing)}


def handed_out(module_name: str) -> dict[str, type]:
    places = {path: path.rpartition(".") for path in MODULES[module_name]}
    return {path: getattr(importlib.import_module(it[0]), it[2]) for path, it in places.items()}


def members(kind: type) -> dict[str, str]:
    """A class's public methods and properties, with their docstrings.

    One that only other modules of the package need says `:meta private:`.
    """
    # A solver's settings are listed as its arguments, and its methods under `Solver`.
    shared = {*dir(simlib.Solver)} if simlib.Solver in kind.mro()[1:] else set()
    if dataclasses.is_dataclass(kind):
        shared |= {field.name for field in dataclasses.fields(kind)}
    found: dict[str, str] = {}
    for base in (base for base in kind.mro() if base.__module__.startswith("simlib")):
        for name, thing in vars(base).items():
            is_code = inspect.isroutine(thing) or isinstance(thing, property | cached_property)
            if is_code and not name.startswith("_") and name not in shared:
                found[name] = found.get(name) or getattr(base, name).__doc__ or ""
    return {name: doc for name, doc in found.items() if ":meta private:" not in doc}


def lines() -> Iterator[str]:
    """A line for each public function, class and method, with the names of its arguments."""
    for module in MODULES:
        named = {f"{module}.{name}": thing for name, thing in exported(module).items()}
        for path, thing in (named | handed_out(module)).items():
            yield path + _arguments(thing)
            for name in members(thing) if inspect.isclass(thing) else ():
                yield f"{path}.{name}{_arguments(getattr(thing, name))}"


def _arguments(thing: Any) -> str:
    try:
        signature = inspect.signature(thing)
    except (TypeError, ValueError):  # a value, a property, or an exception with no arguments
        return ""
    bare = [
        it.replace(annotation=it.empty, default=it.empty if it.default is it.empty else ...)
        for name, it in signature.parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


if __name__ == "__main__":
    LIST.write_text("\n".join(lines()) + "\n", encoding="utf-8", newline="\n")
