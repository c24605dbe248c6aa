"""Pickling a model for a worker, while noting the modules and random generators that it holds."""

import functools
import importlib
import io
import pickle
import random
import re
import sys
import types
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np

from simlib.engine.shipping.generators import GENERATOR_TYPES
from simlib.engine.shipping.origins import origin_of

_CACHE: Any = type(functools.cache(print))
_BLANK = "<dynamic-code>"
_FUNCTION_ATTRIBUTES = ("__name__", "__qualname__", "__defaults__", "__kwdefaults__")


def _global_generator(of_numpy: bool) -> Any:
    """The generator behind the functions of `np.random` or of `random`."""
    return np.random.mtrand._rand if of_numpy else vars(random)["_inst"]


class Pickled(cloudpickle.Pickler):  # type: ignore[misc]
    """One object's pickle, and what was met on the way through it.

    Args:
        value: The object.
        references: By `id`, objects that the worker has too, each with a name to send in its place.

    Attributes:
        content: What `unpickled` takes.
        modules: The names of the modules that it uses.
        names: The names that its functions' code mentions, among them those that they import.
        files: The source files of that code.
        generators: Its random generators.
    """

    def __init__(self, value: Any, references: Mapping[int, Any] | None = None) -> None:
        self.modules: set[str] = set()
        self.names: set[str] = set()
        self.files: set[str] = set()
        self.generators: list[Any] = []
        self._of_the_script: list[Any] = []
        if references:
            self.persistent_id = lambda it: references.get(id(it))
        super().__init__(file := io.BytesIO())
        self.dump(value)
        self.dump((list(self.generators), list(self._of_the_script)))
        self.content = file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        # `from random import gauss` holds the global generator. A copy would never be seeded.
        for of_numpy in (False, True):
            if value is _global_generator(of_numpy):
                return _global_generator, (of_numpy,)
        if isinstance(value, GENERATOR_TYPES):
            self.generators.append(value)
        elif isinstance(value, types.ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, types.CodeType):
            self.names.update(value.co_names)
            self.files.add(value.co_filename)
            # cloudpickle may blank the file's name, which a traceback needs.
            make, fields = self.dispatch_table[types.CodeType](value)
            return make, tuple("".join(value.co_filename) if it == _BLANK else it for it in fields)
        elif callable(value):
            self.modules.add(str(getattr(value, "__module__", "")))
        # cloudpickle sends a script's cache by a name that no worker has, and cannot send a lock.
        if isinstance(value, _CACHE) and _has_no_home(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if sys.version_info >= (3, 14) and isinstance(value, types.FunctionType):
            from annotationlib import Format, get_annotations

            try:  # cloudpickle evaluates them, and they may name what only a type checker imports
                get_annotations(value)
            except NameError:
                value.__annotations__ = get_annotations(value, format=Format.STRING)
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented and getattr(value, "__module__", "") == "__main__":
            self._of_the_script.append(value)
        if reduced is not NotImplemented and (home := _home_of(value)):
            self.modules.add(home)
            return _reduced_within(home, value)
        if reduced is not NotImplemented and isinstance(value, types.FunctionType):
            _, its_slots = reduced[2]
            its_slots["__globals__"] |= _globals_named_in_text(value)
        return reduced


def _has_no_home(function: Any) -> bool:
    is_local = "<locals>" in getattr(function, "__qualname__", "")
    return is_local or function.__module__ == "__main__" or function.__module__ not in sys.modules


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _globals_named_in_text(function: types.FunctionType) -> dict[str, Any]:
    """Those that it may look up by a string, as in `table.query("load > @limit")`."""
    code = function.__code__
    if not set(code.co_names) & {"globals", "eval", "exec", "query"}:
        return {}
    words = re.findall(r"\w+", " ".join(it for it in code.co_consts if isinstance(it, str)))
    return {word: function.__globals__[word] for word in words if word in function.__globals__}


def _home_of(value: Any) -> str | None:
    """The user's module whose globals this uses, if it is a function."""
    if isinstance(value, types.FunctionType):
        module = sys.modules.get(name := str(value.__globals__.get("__name__")))
        if origin_of(module) == "user" and vars(module) is value.__globals__:
            return name
    return None


def _reduced_within(module: str, function: types.FunctionType) -> tuple[Any, ...]:
    """A lambda or closure must use the worker's module, where cloudpickle would copy from ours."""
    attributes = {name: getattr(function, name) for name in _FUNCTION_ATTRIBUTES} | vars(function)
    cells = function.__closure__ or ()
    # Cells are made empty and filled afterwards, as a closure may refer to itself.
    return _function_in, (module, function.__code__), (attributes, cells), None, None, _fill


def _function_in(module: str, code: types.CodeType) -> types.FunctionType:
    cells = tuple(types.CellType() for _ in code.co_freevars)
    return types.FunctionType(code, vars(importlib.import_module(module)), closure=cells)


def _fill(function: types.FunctionType, state: tuple[dict[str, Any], tuple[Any, ...]]) -> None:
    attributes, cells = state
    for name, value in attributes.items():
        setattr(function, name, value)
    for own, theirs in zip(function.__closure__ or (), cells, strict=True):
        with suppress(ValueError):  # not yet assigned
            own.cell_contents = theirs.cell_contents


def unpickled(content: bytes, find: Callable[[Any], Any] | None = None) -> tuple[Any, list[Any]]:
    """The object and its random generators. `find` gives the object that a reference names."""

    class Reader(pickle.Unpickler):
        def persistent_load(self, reference: Any) -> Any:
            assert find is not None
            return find(reference)

    reader = Reader(io.BytesIO(content))
    value, (generators, of_the_script) = reader.load(), reader.load()
    for definition in of_the_script:  # a process pool that the model starts finds them by name
        setattr(sys.modules["__main__"], definition.__qualname__, definition)
    return value, generators
