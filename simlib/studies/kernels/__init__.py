"""Compiled versions of solvers, for built-in problems.

The readable solvers are the definition. Given the same random numbers, each kernel makes the
same decisions in the same order, and the tests hold it to that.

A kernel advances one run through `stops`, a list of observation counts, and writes what it would
recommend at each into `chosen`. Those for normal systems keep all their state in the arrays
passed to them, so a long run can be made in short calls, between which Ctrl-C works. Their
`true_means` are costs; for a problem that maximizes, `sds` are negated too, to mirror the noise.
"""
