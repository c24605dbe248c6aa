import matplotlib
import pytest

from simlib import OCBA, Annealing, Choices, Problem, compare, viz
from simlib.problems import slippage, ten_systems
from simlib.viz.display import png

QUIET = {"runs": 20, "seed": 1, "progress": False}


@pytest.mark.parametrize("measure", ["p_correct", "gap"])
def test_the_lines_are_the_studys_curves_in_each_methods_colour(measure):
    settings = dict(matplotlib.rcParams)
    study = compare([ten_systems(), slippage(3, 1)], [Annealing(), OCBA()], 2000, **QUIET)
    first, second = viz.plot_study(study, measure).axes
    curve = study.curves().query("problem == 'ten systems' and solver == 'OCBA'")
    assert first.lines[1].get_ydata().tolist() == curve[measure].tolist()
    assert [line.get_color() for line in second.lines] == [
        viz.COLOURS["Annealing"],
        viz.COLOURS["OCBA"],
    ]
    assert dict(matplotlib.rcParams) == settings


def test_labels_are_drawn_as_plain_text():
    solvers = {r"$\broken$": Annealing(), "_hidden": OCBA()}
    figure = viz.plot_study(compare({"$_$": ten_systems()}, solvers, 200, **QUIET))
    assert png(figure).startswith(b"\x89PNG")
    assert len(figure.axes[0].get_legend().get_texts()) == 2


def test_p_correct_needs_the_truth():
    study = compare(Problem(lambda x, rng: x, Choices([1, 2])), Annealing(), 20, **QUIET)
    with pytest.raises(ValueError, match='use "gap"'):
        viz.plot_study(study)
