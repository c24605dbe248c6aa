"""The files that say how to install and test must agree with pyproject.toml and the README."""

import ast
import re
import sys
from importlib.metadata import packages_distributions

import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from support import PROJECT, ROOT

import simlib

EXTRAS = PROJECT["optional-dependencies"]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_conda_environment_installs_what_the_makefile_does():
    python, pip, by_pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    assert (python, pip) == (f"python{PROJECT['requires-python']}", "pip")
    constraint, project = by_pip["pip"]
    assert constraint == "--constraint constraints.txt"
    extras = re.fullmatch(r"--editable \.\[(.+)\]", project)[1]
    assert set(extras.split(",")) <= set(EXTRAS)
    assert f"$(INSTALL) '.[{extras}]'" in read("Makefile")


def test_every_pinned_version_is_in_the_supported_range():
    listed = map(Requirement, [*PROJECT["dependencies"], *(r for e in EXTRAS.values() for r in e)])
    ranges = {requirement.name: requirement.specifier for requirement in listed}
    pins = dict(re.findall(r"^([\w-]+)==(.+)$", read("constraints.txt"), re.MULTILINE))
    assert {"numpy", "scipy", "numba"} <= set(pins) & set(ranges)
    assert [name for name in set(pins) & set(ranges) if pins[name] not in ranges[name]] == []


def test_whatever_the_library_imports_at_once_is_a_dependency():
    """A module that is imported inside a function may belong to an extra, as may the runner's."""
    needed = {Requirement(requirement).name for requirement in PROJECT["dependencies"]}
    imported = {
        (node.module if isinstance(node, ast.ImportFrom) else node.names[0].name).split(".")[0]
        for file in ROOT.glob("simlib/**/*.py")
        if file.name != "runner.py"
        for node in ast.parse(file.read_text(encoding="utf-8")).body
        if isinstance(node, ast.Import | ast.ImportFrom)
    } - {"simlib", *sys.stdlib_module_names}
    sources = packages_distributions()
    assert {canonicalize_name(sources[module][0]) for module in imported} - needed == set()


def test_the_workflow_and_the_ci_script_run_the_readmes_test_command():
    steps = yaml.safe_load(read(".github/workflows/test.yml"))["jobs"]["test"]["steps"]
    [command] = [step["run"] for step in steps if "run" in step]
    [python] = [step["with"]["python-version"] for step in steps if "with" in step]
    assert python in SpecifierSet(PROJECT["requires-python"])
    assert re.search(rf"^{command} +# .*pytest", read("README.md"), re.MULTILINE)
    assert command in read(".ci/run").splitlines()


def test_the_changelog_and_the_readme_give_the_packages_version():
    assert re.search(r"^## (.+)", read("CHANGELOG.md"), re.MULTILINE)[1] == simlib.__version__
    assert f"version {simlib.__version__}," in read("README.md")
