"""Models as code and as cards for other solvers."""
