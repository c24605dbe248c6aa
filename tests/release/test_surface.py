"""Every name, argument, flag and lesson that a release offered is still there."""

import inspect
import pkgutil
from inspect import Parameter

import pytest
from release_cases import commands, each_record, lesson_parameters, released_names
from support import ROOT

from simlib import port

VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def released_parameters(arguments):
    """`arguments` is as in the list, where an optional one ends with an equals sign."""
    source = f"lambda {arguments.removesuffix(')').replace('=', '=None')}: None"
    return inspect.signature(eval(source)).parameters


def broken_calls(released, present):
    """How a call that the `released` parameters accept could fail with the `present` ones."""
    faults, places = [], list(present)
    for place, (name, old) in enumerate(released.items()):
        if old.kind in VARIADIC:
            faults += [] if old.kind in [it.kind for it in present.values()] else [f"no {old}"]
        elif (new := present.get(name)) is None:
            faults.append(f"{name} is gone")
        elif new.kind not in (old.kind, Parameter.POSITIONAL_OR_KEYWORD):
            faults.append(f"{name} is now {new.kind.description}")
        elif old.kind is not Parameter.KEYWORD_ONLY and places.index(name) != place:
            faults.append(f"{name} has moved")
        elif old.default is not old.empty and new.default is new.empty:
            faults.append(f"{name} is now required")
    return faults + [
        f"{name} is new and required"
        for name, new in present.items()
        if name not in released and new.default is new.empty and new.kind not in VARIADIC
    ]


@pytest.mark.parametrize("line", released_names(), ids=lambda line: line.partition("(")[0])
def test_the_name_resolves_and_takes_its_arguments(line):
    name, is_called, arguments = line.partition("(")
    thing = pkgutil.resolve_name(name)
    if not is_called:  # a property, a value or an exception
        assert not inspect.isfunction(thing)
        return
    present = inspect.signature(thing).parameters
    present = {key: it for key, it in present.items() if key != "self" and key[0] != "_"}
    assert broken_calls(released_parameters(arguments), present) == []


@pytest.mark.parametrize(
    ("present", "faults"),
    [
        ("a, b=, c=, d=, *, e=, **others)", []),
        ("a, *, c=, **options)", ["b is gone"]),
        ("a, new=, b=, *, c=, **options)", ["b has moved"]),
        ("a, *, b=, c=, **options)", ["b is now keyword-only"]),
        ("a, b=, *, c, **options)", ["c is now required"]),
        ("a, b=, *, c=, d, **options)", ["d is new and required"]),
        ("a, b=, *, c=)", ["no **options"]),
    ],
)
def test_each_way_of_breaking_a_call_is_noticed(present, faults):
    released = released_parameters("a, b=, *, c=, **options)")
    assert broken_calls(released, released_parameters(present)) == faults


@each_record("commands")
def test_the_command_takes_its_arguments_and_flags(name, released):
    present = commands()[name]
    assert present["passes on other options"] >= released["passes on other options"]
    assert present["arguments"] == released["arguments"]
    assert {flag: present["flags"].get(flag) for flag in released["flags"]} == released["flags"]
    assert not any(flag["required"] for flag in present["flags"].values())


@pytest.mark.parametrize("method", ["default", "means"])
def test_the_port_methods_whose_plans_may_improve_still_plan(method):
    quay = port.example("small")
    assert quay.violations(port.solve(quay, method, budget=100_000, seed=1).plan) == []


@each_record("lessons")
def test_the_lesson_keeps_its_file_name_and_parameters(name, released):
    assert set(released) - set(lesson_parameters(ROOT / "notebooks" / name)) == set()
