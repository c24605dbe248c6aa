"""The default method: simulated annealing under a rising penalty on the queue."""
