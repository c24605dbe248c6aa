"""The path under which `Region` was released. It is defined in `simlib.spaces.region`."""

from simlib.spaces.region import Region as Region
