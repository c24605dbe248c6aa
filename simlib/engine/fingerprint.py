"""Telling one run from another, in terms that are the same in every process."""

import hashlib
import inspect
import re
import sys
from contextlib import suppress
from functools import partial
from typing import Any

from simlib.core import Space
from simlib.spaces import Box, Choices, Integers

_PLAIN = (bool, int, float, str, type(None))

# An object's hash includes the module of its class. Stored checkpoints have these older names.
_MODULES_IN_FORMAT_1 = [
    (rb"spaces\.(box|choices)", b"core.spaces"),
    (rb"spaces\.integers", b"core.integers"),
    (rb"solvers\.annealing\.cumulative_means", b"solvers.annealing"),
    (rb"solvers\.lattice\.local_optimality", b"solvers.local_test"),
    (rb"solvers\.(annealing|selection|lattice)\.", b"solvers."),
    (rb"port\.methods\.three_stage\.method", b"port.three_stage"),
    (rb"port\.model(?=\nClock)", b"port.clock"),
]


def text_of(value: Any) -> str:
    """A repr without memory addresses."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def of_space(space: Space) -> dict[str, Any]:
    """The description of a space that a checkpoint stores."""
    if isinstance(space, Choices):
        return {"choices": len(space.values), "digest": _digest(map(_content, space.values))}
    assert isinstance(space, Box)
    described = {"lower": space.lower.tolist(), "upper": space.upper.tolist(), "names": space.names}
    if isinstance(space, Integers):
        described |= {"A": space.A.tolist(), "b": space.b.tolist()}
    return described


def of_simulator(simulate: Any) -> str:
    """A digest of a simulator's code and what that refers to. It may change harmlessly."""
    return _digest(_parts(simulate, set()))


def _parts(value: Any, seen: set[int]) -> list[str]:
    """Texts that describe `value`, following functions into whatever they refer to."""
    if id(value) in seen or inspect.ismodule(value):
        return []
    if inspect.iscode(value):
        constants = [part for it in value.co_consts for part in _parts(it, seen)]
        return [value.co_code.hex(), *value.co_names, *constants]
    if not callable(value):
        return [_content(value)]
    seen.add(id(value))
    if isinstance(value, partial):
        others = [value.func, *value.args, *value.keywords.values()]
    elif inspect.ismethod(value):
        others = [value.__func__, value.__self__]
    elif inspect.isfunction(value):
        others = [value.__code__, value.__defaults__, value.__kwdefaults__, *_referred_to(value)]
    else:
        members = vars(value if inspect.isclass(value) else type(value)).values()
        others = [_content(value), *filter(inspect.isfunction, members)]
    return [part for other in others for part in _parts(other, seen)]


def _referred_to(function: Any) -> list[Any]:
    """A function's closure, the globals that it names, and the module attributes that it names."""
    names, found = _names(function.__code__), []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            found.append(cell.cell_contents)
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [it for it in (*found, *named) if inspect.ismodule(it)]:
        named += [vars(module)[name] for name in names if name in vars(module)]
    return found + [it for it in named if not _is_from_a_library(it)]


def _names(code: Any) -> list[str]:
    inner = [name for it in code.co_consts if inspect.iscode(it) for name in _names(it)]
    return [*code.co_names, *inner]


def _is_from_a_library(value: Any) -> bool:
    """Whether this is a function of an installed package. Those are many, and seldom edited."""
    if not callable(value):
        return False
    module = sys.modules.get(getattr(value, "__module__", None) or "builtins")
    if module is None or module.__name__ == "__main__":
        return False
    path = getattr(module, "__file__", None) or sys.prefix
    return path.startswith((sys.prefix, sys.base_prefix))


def _content(value: Any) -> str:
    """A plain value as text, and any other as a hash of its pickle."""
    if isinstance(value, _PLAIN):
        return text_of(value)
    from joblib.hashing import NumpyHasher

    hasher = NumpyHasher()
    hasher.write = lambda piece, write=hasher.write: write(_as_in_format_1(piece))
    try:
        return str(hasher.hash(value))
    except Exception:  # whatever cannot be pickled
        return text_of(value)


def _as_in_format_1(piece: bytes) -> bytes:
    """A piece of a pickle. One that names a class of ours, after the code "c", is translated."""
    for present, stored in _MODULES_IN_FORMAT_1 if piece[:8] == b"csimlib." else ():
        piece = re.sub(present, stored, piece)
    return piece


def _digest(parts: Any) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:32]
