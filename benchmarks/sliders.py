"""How long each lesson takes, and each of its sliders to redraw, on all cores.

A redraw is timed in the kernel, from the change of a control to the finished PNG.
"""

import tempfile
import time
from pathlib import Path

import nbformat

from simlib.course import lessons, runner

PROBE = """
import gc as _gc, statistics as _statistics, time as _time
from simlib.viz.interactive import Panel as _Panel

_began = _time.perf_counter()
for _panel in [thing for thing in _gc.get_objects() if type(thing) is _Panel]:
    for _control in _panel.controls.values():
        _start, _times = _control.index, []
        for _index in range(len(_control.options)):
            if _index != _control.index:
                _times.append(-_time.perf_counter())
                _control.index = _index
                _times[-1] += _time.perf_counter()
                assert not _panel.status.value, _panel.status.value
        _control.index = _start
        print(f"  {_control.description}: median {_statistics.median(_times):.2f} s,",
              f"slowest {max(_times):.2f} s")
print(_time.perf_counter() - _began)
"""


def main() -> None:
    for lesson in lessons.select([]):
        notebook = runner.read(lesson)
        notebook.cells.append(nbformat.v4.new_code_cell(PROBE))
        with tempfile.TemporaryDirectory() as scratch:
            probed = Path(scratch, lesson.name)
            nbformat.write(notebook, probed)
            began = time.perf_counter()
            executed = runner.read(runner.run_lesson(probed, Path(scratch, "out"), 900))
        *lines, probing = "".join(o.text for o in executed.cells[-1].outputs).splitlines()
        print(
            f"{lesson.stem}: {time.perf_counter() - began - float(probing):.0f} s", *lines, sep="\n"
        )
