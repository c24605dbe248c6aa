from support import runs_of

from simlib import (
    ISC,
    solve,
)
from simlib.problems import multimodal


def test_isc_finds_the_multimodal_optimum_in_90_of_100_runs():
    assert runs_of(multimodal(), ISC(), 20_000, runs=100, at=[], workers=2)["correct"].sum() >= 90


def test_isc_goes_through_its_phases_and_limits_its_promise():
    seen = []
    result = solve(multimodal(), ISC(delta=0.1, niches=2), 9000, seed=1, callback=seen.append)
    phases = list(dict.fromkeys(step.details["phase"] for step in seen))
    assert phases == ["global", "local 1", "local 2", "selection"]
    assert result.guarantee_holds
    assert "among the ends of the local searches" in result.guarantee
    assert result.samples["replications"].sum() == result.observations
    assert not solve(multimodal(), ISC(delta=1e-4), 300, seed=1).guarantee_holds
