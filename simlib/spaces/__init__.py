"""The kinds of decision: `Choices`, `Integers` and `Reals`."""

from simlib.spaces.box import Box, NamedVector, Reals
from simlib.spaces.choices import Choices
from simlib.spaces.integers import Integers
from simlib.spaces.region import Region
