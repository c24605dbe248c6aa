"""Where the lessons are, and copying them out."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from simlib.core.files import write_atomically

_PATTERN = "[0-9][0-9]_*.ipynb"


class CourseError(Exception):
    """Something that the reader can put right; the message says how."""


def lessons_in(folder: Path) -> list[Path]:
    return sorted(folder.glob(_PATTERN))


def packaged_folder() -> Path:
    """The lessons that came with this installation: inside a wheel, or beside a checkout."""
    here = Path(__file__).parent
    for folder in (here / "notebooks", here.parents[1] / "notebooks"):
        if lessons_in(folder):
            return folder
    raise CourseError("this installation of simlib has no lessons in it")


def readers_folder() -> Path:
    """The lessons under the working directory."""
    for folder in (Path("notebooks"), Path()):
        if lessons_in(folder):
            return folder
    raise CourseError(
        "there are no lessons in this folder or in its notebooks folder. "
        "Go to the course's folder, or make one with: simlib init DIR"
    )


def select(wanted: Sequence[str]) -> list[Path]:
    """Notebooks by number (3 or 03), name or path; all the reader's lessons if none is named."""
    if not wanted:
        return lessons_in(readers_folder())
    chosen = []
    for word in wanted:
        if word.endswith(".ipynb") and Path(word).is_file():
            chosen.append(Path(word))
            continue
        lessons = lessons_in(readers_folder())
        matches = [
            path for path in lessons if word.zfill(2) in (path.name[:2], path.stem, path.name)
        ]
        if not matches:
            names = ", ".join(path.stem for path in lessons)
            raise CourseError(f"there is no lesson {word!r}. The lessons are: {names}")
        chosen += matches
    return list(dict.fromkeys(chosen))


def write_course(directory: Path) -> Iterator[tuple[Path, str]]:
    """Copy in the course's files that `directory` lacks, yielding what became of each."""
    folder = packaged_folder()
    manual = sorted(folder.with_name("docs").glob("*.md"))
    for original in (*lessons_in(folder), *manual, folder.with_name("constraints.txt")):
        copy, content = directory / original.relative_to(folder.parent), original.read_bytes()
        copy.parent.mkdir(parents=True, exist_ok=True)
        if not copy.exists():
            # A copy cut short would pass for an edited one next time, and never be repaired.
            write_atomically(copy, content)
            yield copy, "written"
        elif copy.read_bytes() == content:
            yield copy, "already there"
        else:
            yield copy, "kept, because it differs from the packaged one"
