"""Every public name says what it takes and returns, and has an example that runs."""

import doctest
import inspect
import re

import matplotlib
import pytest

import simlib
from tools import public

CALLABLES = {
    f"{module}.{name.rpartition('.')[2]}": thing
    for module in public.MODULES
    for name, thing in (public.exported(module) | public.handed_out(module)).items()
    if callable(thing)
}
CLASSES = {name: thing for name, thing in CALLABLES.items() if inspect.isclass(thing)}
MEMBERS = {
    f"{name}.{member}": (inspect.getattr_static(kind, member), doc)
    for name, kind in CLASSES.items()
    for member, doc in public.members(kind).items()
}
METHODS_FROM_SOURCES = [
    *(name for name, kind in CLASSES.items() if simlib.Solver in kind.mro()[1:]),
    *("simlib.port.ThreeStage", "simlib.course.mix_d", "simlib.course.revised_mix_d"),
]


def section(doc, *titles):
    pattern = rf"^(?:{'|'.join(titles)}):\n((?:(?:    .*)?\n)+)"
    return "".join(re.findall(pattern, inspect.cleandoc(doc) + "\n", re.MULTILINE))


def omissions(thing, doc):
    """What `doc` fails to say about a function or a class."""
    # A dataclass or a named tuple without a docstring is given its signature as one.
    missing = [] if doc and not re.match(r"\w+\(", doc) else ["a summary"]
    try:
        signature = inspect.signature(getattr(thing, "__func__", thing))
    except (TypeError, ValueError):  # a property, or an exception that takes only a message
        return missing
    described = re.findall(r"^    (\w+):", section(doc, "Args", "Attributes"), re.MULTILINE)
    arguments = [it for it in signature.parameters if it not in ("self", "cls") and it[0] != "_"]
    if "constructor is not for users" not in doc:
        missing += [name for name in arguments if name not in described]
    missing += [
        f"stale {name}"
        for name in re.findall(r"(?m)^    (\w+):", section(doc, "Args"))
        if name not in arguments
    ]
    returns = not inspect.isclass(thing) and signature.return_annotation is not None
    return missing + (["Returns"] if returns and not section(doc, "Returns", "Yields") else [])


@pytest.mark.parametrize("name", [*CALLABLES, *MEMBERS])
def test_it_has_a_summary_and_describes_its_arguments_and_what_it_returns(name):
    thing, doc = MEMBERS.get(name) or (CALLABLES[name], CALLABLES[name].__doc__)
    assert omissions(thing, doc or "") == []


def test_each_omission_is_noticed():
    def area(width, height) -> float: ...

    assert omissions(area, "") == ["a summary", "width", "height", "Returns"]
    assert omissions(area, "Area.\n\nArgs:\n    width: W.\n    depth: D.\n\nReturns:\n    A.") == [
        "height",
        "stale depth",
    ]


@pytest.mark.parametrize("name", METHODS_FROM_SOURCES)
def test_a_method_gives_its_reference(name):
    assert section(CALLABLES[name].__doc__, "References").strip()


@pytest.mark.parametrize("name", CALLABLES)
def test_its_example_runs_by_itself_and_prints_what_it_shows(name, tmp_path, monkeypatch):
    if name.endswith("from_simopt"):
        pytest.importorskip("simopt", reason="it has an environment of its own: make simopt")
    monkeypatch.chdir(tmp_path)
    source = section(CALLABLES[name].__doc__, "Example")
    example, report = doctest.DocTestParser().get_doctest(source, {}, name, None, 0), []
    with matplotlib.rc_context():
        failed, _ = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(
            example, out=report.append
        )
    assert any(line.want for line in example.examples), "the example must show some output"
    assert not failed, "".join(report)
