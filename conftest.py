"""Settings shared by the tests and by nbval's runs of the lessons."""

import os

from hypothesis import settings

from simlib.viz.interactive import CHECK_VARIABLE

os.environ[CHECK_VARIABLE] = "1"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")
