"""Elasticity, hardening, yield functions and model files. Knows nothing of meshes."""
