"""Studies and measured data: reading, checking and writing. Knows nothing of solvers."""
