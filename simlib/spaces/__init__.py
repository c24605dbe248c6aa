"""The kinds of decision: `Choices`, `Integers` and `Reals`."""
