"""The feeders' service times. A scenario is one time for each feeder: a column of an array."""

import numpy as np
from scipy import special

from simlib.port.model import MAX_PERIODS, Feeders, Port

_POOL_SIZE = 4096
_TINY_LIMIT = 0.01
# Below this, an sd changes no rounded time, and its square would underflow.
_NEGLIGIBLE_SD = 1e-9


def is_certain(feeders: Feeders) -> bool:
    """Whether every feeder's service time is fixed."""
    return bool((feeders.sd < _NEGLIGIBLE_SD).all())


def draw_services(feeders: Feeders, scenarios: int, rng: np.random.Generator) -> np.ndarray:
    """[feeder, scenario] Independent gamma times, rounded to whole periods, and at least 1."""
    varies, shape, scale = _gamma(feeders)
    times = np.repeat(feeders.mean[:, None], scenarios, axis=1)
    times[varies] = rng.gamma(shape[:, None], scale[:, None], (len(shape), scenarios))
    return _rounded(times)


class ScenarioPool:
    """Scenarios for a search, which needs them far faster than gamma times can be drawn.

    Each feeder has a shuffled, circular list of evenly spaced quantiles of its service time. Taking
    a slice of every list, each from its own random offset, gives new scenarios in one array copy.
    """

    def __init__(self, port: Port, rng: np.random.Generator) -> None:
        feeders, levels = port.feeders, (np.arange(_POOL_SIZE) + 0.5) / _POOL_SIZE
        if port.queue_limit < _TINY_LIMIT:  # then it is the rarest delays that break it
            levels[-1] = 1 - 1e-7
        quantiles = np.repeat(_rounded(feeders.mean)[:, None], _POOL_SIZE, axis=1)
        varies, shapes, scales = _gamma(feeders)
        for feeder, shape, scale in zip(np.flatnonzero(varies), shapes, scales, strict=True):
            longest = min(MAX_PERIODS, special.gammaincinv(shape, levels[-1]) * scale + 1)
            cdf = special.gammainc(shape, np.arange(1.5, longest) / scale)
            quantiles[feeder] = rng.permutation(1 + np.searchsorted(cdf, levels))
        self._twice = np.hstack([quantiles, quantiles])

    def draw(self, scenarios: int, rng: np.random.Generator) -> np.ndarray:
        slices = np.lib.stride_tricks.sliding_window_view(self._twice, scenarios, axis=1)
        return slices[np.arange(len(slices)), rng.integers(_POOL_SIZE, size=len(slices))]


def _gamma(feeders: Feeders) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which feeders' times vary, and the shapes and scales of those."""
    varies = feeders.sd >= _NEGLIGIBLE_SD
    mean, sd = feeders.mean[varies], feeders.sd[varies]
    return varies, (mean / sd) ** 2, sd**2 / mean


def _rounded(times: np.ndarray) -> np.ndarray:
    # A service as long as any horizon acts like every longer one.
    return np.asarray(np.clip(times + 0.5, 1, MAX_PERIODS).astype(np.int16))
