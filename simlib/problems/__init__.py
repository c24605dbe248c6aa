"""Synthetic test problems whose true means are known."""

from simlib.problems.normal import normal_systems, slippage, ten_systems

__all__ = ["normal_systems", "slippage", "ten_systems"]
