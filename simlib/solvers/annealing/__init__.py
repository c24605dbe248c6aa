"""Simulated annealing under noise: a file for each method, and the parts that they share."""
