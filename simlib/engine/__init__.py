"""One run: `solve`, ask and tell, the run loop, and all that lies between it and a simulator."""
