"""The feeders' service times. A scenario is one time for each feeder: a column of an array."""

import numpy as np
from scipy import special

from simlib.port.model import MOST_PERIODS, Feeders, Port

_DECK_SIZE = 4096
_TINY_LIMIT = 0.01
# Below this, an sd changes no rounded time, and its square would underflow.
_NEGLIGIBLE_SD = 1e-9


def is_certain(feeders: Feeders) -> bool:
    return bool((feeders.sd < _NEGLIGIBLE_SD).all())


def draw_services(feeders: Feeders, scenarios: int, rng: np.random.Generator) -> np.ndarray:
    """[feeder, scenario] Independent gamma times, rounded to whole periods, and at least 1."""
    varies, shape, scale = _gamma(feeders)
    times = np.repeat(feeders.mean[:, None], scenarios, axis=1)
    times[varies] = rng.gamma(shape[:, None], scale[:, None], (len(shape), scenarios))
    return _rounded(times)


class Deck:
    """Scenarios for a search, which needs them far faster than gamma times can be drawn.

    Each feeder has a shuffled deck of evenly spaced quantiles of its service time. Cutting every
    deck at a place of its own deals a new set of scenarios at the cost of a copy.
    """

    def __init__(self, port: Port, rng: np.random.Generator) -> None:
        feeders, levels = port.feeders, (np.arange(_DECK_SIZE) + 0.5) / _DECK_SIZE
        if port.queue_limit < _TINY_LIMIT:  # then it is the rarest delays that break it
            levels[-1] = 1 - 1e-7
        cards = np.repeat(_rounded(feeders.mean)[:, None], _DECK_SIZE, axis=1)
        varies, shapes, scales = _gamma(feeders)
        for feeder, shape, scale in zip(np.flatnonzero(varies), shapes, scales, strict=True):
            longest = min(MOST_PERIODS, special.gammaincinv(shape, levels[-1]) * scale + 1)
            below = special.gammainc(shape, np.arange(1.5, longest) / scale)
            cards[feeder] = rng.permutation(1 + np.searchsorted(below, levels))
        self._twice = np.hstack([cards, cards])

    def deal(self, scenarios: int, rng: np.random.Generator) -> np.ndarray:
        hands = np.lib.stride_tricks.sliding_window_view(self._twice, scenarios, axis=1)
        return hands[np.arange(len(hands)), rng.integers(_DECK_SIZE, size=len(hands))]


def _gamma(feeders: Feeders) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which feeders' times vary, and the shapes and scales of those."""
    varies = feeders.sd >= _NEGLIGIBLE_SD
    mean, sd = feeders.mean[varies], feeders.sd[varies]
    return varies, (mean / sd) ** 2, sd**2 / mean


def _rounded(times: np.ndarray) -> np.ndarray:
    # A service as long as any horizon acts like every longer one.
    return np.asarray(np.clip(times + 0.5, 1, MOST_PERIODS).astype(np.int16))
