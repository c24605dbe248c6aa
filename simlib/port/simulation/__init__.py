"""Simulating the feeders' queue under a plan."""
