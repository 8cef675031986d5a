"""Gmsh specimens, DOLFINx operators and the forward solver. Knows nothing of training."""
