"""Algorithms 1 and 2 of Moon et al. (2026): a plain reference, and a fast twin."""
