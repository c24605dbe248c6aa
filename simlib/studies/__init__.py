"""Many independent runs: `compare`, the `Study` that it returns, and the compiled kernels."""
