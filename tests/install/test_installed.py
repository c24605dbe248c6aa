"""Install into a new environment, far from the checkout, and use it as a reader would."""

import os
import shutil
import subprocess
import sys
import venv

import nbformat
import pytest
from support import LESSONS, PROJECT, ROOT

pytestmark = pytest.mark.install

SOLVE = """
import simlib
problem = simlib.Problem(lambda x, rng: (x[0] - 3) ** 2 + rng.normal(), simlib.Integers([0], [50]))
print(simlib.solve(problem, budget=2000, seed=1).x, simlib.__file__)
"""


class Installation:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / ("Scripts" if os.name == "nt" else "bin")
        venv.create(folder, with_pip=True)

    def run(self, program, *arguments, cwd, prefix=(), **variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "SIMLIB"))}
        command = [*prefix, self.bin / program, *arguments]
        return subprocess.run(
            command, cwd=cwd, env=inherited | variables, capture_output=True, encoding="utf-8"
        )

    def install(self, *requirements):
        options = ["--quiet", "--no-compile", "--constraint", ROOT / "constraints.txt"]
        done = self.run("python", "-m", "pip", "install", *options, *requirements, cwd=self.folder)
        assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def library(request, tmp_path_factory):
    """An installation with no extras. From git, it is of the last commit."""
    folder = tmp_path_factory.mktemp("elsewhere")
    if request.config.getoption("install_from") == "git":
        source = f"git+{ROOT.as_uri()}"
    else:
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
        subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
        [source] = folder.glob("*.whl")
    installation = Installation(folder / "environment")
    installation.install(source)
    return installation


@pytest.mark.skipif(os.name == "nt", reason="Windows has no read-only folders")
def test_a_read_only_installation_plans_the_port(library, tmp_path):
    """Numba can keep its cache neither beside the code nor in the home folder."""
    prefix = []
    if os.geteuid() == 0:  # root writes anywhere, until it gives that up
        assert shutil.which("setpriv"), "as root, this test needs setpriv"
        prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    home = str(library.folder)
    options = {"cwd": tmp_path, "prefix": prefix, "HOME": home, "XDG_CACHE_HOME": home}
    subprocess.run(["chmod", "-R", "a-w", library.folder], check=True)
    try:
        probe = library.run("python", "-c", f"open({home + '/probe'!r}, 'w')", **options)
        done = library.run("simlib", "port", "example:small", "--budget", "1000000", **options)
    finally:
        subprocess.run(["chmod", "-R", "u+w", library.folder], check=True)
    assert "PermissionError" in probe.stderr
    assert done.returncode == 0, done.stderr
    assert sorted(path.name for path in tmp_path.glob("plan/*")) == ["plan.csv", "plan.png"]
    assert not list(library.folder.rglob("*.nbi"))


def test_solving_needs_no_extra(library, tmp_path):
    done = library.run("python", "-W", "error", "-c", SOLVE, cwd=tmp_path)
    assert done.stdout.startswith(f"(3,) {library.folder}"), done.stderr


def texts(path):
    """What each cell printed and displayed."""
    return [
        "".join(o.get("text") or o.data["text/plain"] for o in cell.get("outputs", ()))
        for cell in nbformat.read(path, 4).cells
    ]


def test_the_course_says_what_to_install_and_then_gives_its_stored_outputs(
    library, tmp_path, request
):
    assert library.run("simlib", "init", "course", cwd=tmp_path).returncode == 0
    course = tmp_path / "course"
    assert (course / "constraints.txt").read_bytes() == (ROOT / "constraints.txt").read_bytes()
    refusal = library.run("simlib", "run", cwd=course)
    assert refusal.returncode == 2
    library.install(*refusal.stderr.split("pip install")[1].split())

    # Lesson 14 reads the data that travel with the package.
    chosen = LESSONS if request.config.getoption("every_lesson") else [LESSONS[0], LESSONS[13]]
    done = library.run("simlib", "run", *(lesson.stem for lesson in chosen), cwd=course)
    assert done.returncode == 0, done.stderr
    for lesson in chosen:
        assert texts(course / "runs" / lesson.name) == texts(lesson)


def test_a_copy_without_solutions_gives_its_stored_outputs_too(library, tmp_path, request):
    assert library.run("simlib", "init", "--without-solutions", ".", cwd=tmp_path).returncode == 0
    library.install(*PROJECT["optional-dependencies"]["course"])
    chosen = LESSONS if request.config.getoption("every_lesson") else [LESSONS[0]]
    done = library.run("simlib", "run", *(lesson.stem for lesson in chosen), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for name in (lesson.name for lesson in chosen):
        assert texts(tmp_path / "runs" / name) == texts(tmp_path / "notebooks" / name)
        assert "# Solution" not in (tmp_path / "runs" / name).read_text(encoding="utf-8")
