"""Compiling with Numba. Import this, and whatever uses it, only at the moment of need."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Array = np.ndarray

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk for later runs.

    That code has the function's helpers and constants built in, yet Numba renews it only when the
    function's own file changes. Numba files it under the function's name, so we add to the name a
    digest of that file and of what it imports. An imported kernel's name has its own digest, and
    so an edit reaches every kernel that depends on it, however indirectly.
    """
    try:
        source = Path(function.__code__.co_filename).read_bytes()
        inputs = repr((_OPTIONS, _built_in_values(function.__globals__))).encode()
        function.__qualname__ += "_" + hashlib.sha256(source + inputs).hexdigest()[:12]
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (OSError, RuntimeError):  # no source to read, or nowhere to write the cache
        return cast(Function, numba.njit(**_OPTIONS)(function))


def _built_in_values(namespace: dict[str, Any], follow_modules: bool = True) -> dict[str, Any]:
    """What Numba could compile in from a module: kernels, constants and named tuples' fields."""
    values: dict[str, Any] = {}
    for name, value in namespace.items():
        if isinstance(value, int | float | str | tuple | Array) and not name.startswith("__"):
            values[name] = value.tolist() if isinstance(value, Array) else value
        elif numba.extending.is_jitted(value):
            values[name] = value.py_func.__qualname__
        elif inspect.isclass(value):
            values[name] = getattr(value, "_fields", None)
        elif follow_modules and inspect.ismodule(value) and value.__name__.startswith("simlib."):
            values[name] = _built_in_values(vars(value), follow_modules=False)
    return values
