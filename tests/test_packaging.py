"""The files that say how to install and test must agree with pyproject.toml and the README."""

import ast
import re
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import packages_distributions

import pytest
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
    assert (python, pip) == (f"python{PROJECT['requires-python']},<3.14", "pip")
    constraint, project = by_pip["pip"]
    assert constraint == "--constraint constraints.txt"
    extras = re.fullmatch(r"--editable \.\[(.+)\]", project)[1]
    assert set(extras.split(",")) <= set(EXTRAS)
    assert f"$(INSTALL) '.[{extras}]'" in read("Makefile")


@pytest.mark.parametrize("system", ["linux", "darwin"])
@pytest.mark.parametrize("machine", ["x86_64", "arm64"])
def test_every_pinned_version_is_in_the_supported_range(system, machine):
    def applying(lines):
        platform = {"sys_platform": system, "platform_machine": machine}
        return [
            it for it in map(Requirement, lines) if not it.marker or it.marker.evaluate(platform)
        ]

    ranges = applying([*PROJECT["dependencies"], *(r for e in EXTRAS.values() for r in e)])
    pinned = applying(re.findall(r"^\w.*", read("constraints.txt"), re.MULTILINE))
    pins = {it.name: str(it.specifier).removeprefix("==") for it in pinned}
    assert len(pins) == len(pinned)
    assert {"numpy", "scipy", "numba"} <= set(pins) & {it.name for it in ranges}
    assert [it for it in ranges if it.name in pins and pins[it.name] not in it.specifier] == []


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(
    ("goal", "system", "minor", "is_accepted"),
    [
        ("run", "linux", 10, False),
        ("run", "linux", 14, True),
        ("run", "linux", 15, False),
        ("run", "darwin", 13, True),
        ("run", "darwin", 14, False),
        ("simopt", "linux", 13, True),
        ("simopt", "linux", 14, False),
    ],
)
def test_make_refuses_at_once_a_python_that_has_no_wheels(
    goal, system, minor, is_accepted, tmp_path
):
    (tmp_path / "python.py").write_text(
        "import platform, sys\n"
        "if sys.argv[1] != '-c': sys.exit('began to install')\n"
        f"sys.platform, sys.version_info = {system!r}, (3, {minor}, 0)\n"
        "platform.machine = lambda: 'x86_64'\n"
        "exec(sys.argv[2])\n"
    )
    python = shlex.join([sys.executable, str(tmp_path / "python.py")])
    command = ["make", goal, f"PYTHON={python}", "VENV=.venv-never-made"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stderr
    assert ("began to install" if is_accepted else f"make {goal} PYTHON=python3.13") in said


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
