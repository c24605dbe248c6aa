"""Rerun lessons, and store their outputs, their named figures and docs/reproduction.md.

python -m tools.refresh [LESSON ...]
"""

import base64
import io
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from PIL import Image, ImageSequence

from simlib.course import lessons, runner
from tools import reproduction

FIGURES = Path("figures")

_KEPT_CELL_METADATA = ("tags", "jupyter")
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def tidy(notebook: runner.Notebook) -> None:
    """Remove whatever belongs to one run or one machine: times, paths, versions."""
    notebook.metadata = nbformat.from_dict(_METADATA)
    for cell in notebook.cells:
        kept = {key: cell.metadata[key] for key in _KEPT_CELL_METADATA if cell.metadata.get(key)}
        cell.metadata = nbformat.from_dict(kept)
        merged: list[runner.Notebook] = []
        for output in cell.get("outputs", ()):
            # Where a stream is cut into pieces depends on timing.
            if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
                merged[-1].text += output.text
            else:
                merged.append(output)
        if merged:
            cell.outputs = merged


def named_figures(lesson: Path) -> dict[str, bytes]:
    """The pictures of a stored lesson that belong in the figures folder, by file name."""
    return {
        f"{lesson.name[:2]}_{name}.png": base64.b64decode(output.data["image/png"])
        for cell in runner.read(lesson).cells
        for output in cell.get("outputs", ())
        if (name := output.get("metadata", {}).get("simlib", {}).get("figure"))
    }


def refresh(lesson: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        executed = runner.read(runner.run_lesson(lesson, Path(scratch), time_limit=600))
    tidy(executed)
    nbformat.write(executed, lesson)
    FIGURES.mkdir(exist_ok=True)
    for stale in FIGURES.glob(f"{lesson.name[:2]}_*"):
        stale.unlink()
    for name, picture in named_figures(lesson).items():
        (FIGURES / name).write_bytes(picture)
        image = Image.open(io.BytesIO(picture))
        if getattr(image, "is_animated", False):  # a GIF moves in more viewers than a PNG does
            frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(image)]
            durations = [frame.info["duration"] for frame in frames]
            gif = (FIGURES / name).with_suffix(".gif")
            frames[0].save(gif, save_all=True, append_images=frames[1:], duration=durations, loop=0)


def main(wanted: list[str]) -> None:
    try:
        for lesson in lessons.select(wanted):
            began = time.monotonic()
            refresh(lesson)
            print(f"{lesson.name}: refreshed in {time.monotonic() - began:.0f} s")
    except (lessons.CourseError, runner.LessonFailed) as error:
        sys.exit(str(error))
    page = reproduction.PAGE
    stored = lessons.lessons_in(Path("notebooks"))
    text = reproduction.updated(page.read_text(encoding="utf-8"), stored)
    page.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
