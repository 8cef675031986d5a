"""Measurement noise that is correlated in space and time (Appendix B of Moon et al., 2026)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from fenics_yield.common import Floats

# The Gaussian is below 4e-6 of its peak past this many standard deviations.
_REACH = 5.0
_BLOCK = 256


def correlated_noise(
    points: Floats,
    frames: int,
    generator: np.random.Generator,
    *,
    length: float = 5.0,
    duration: float = 5.0,
) -> Floats:
    """Noise (frames, nodes, 2) with zero mean and unit deviation in each frame and component.

    White noise is smoothed by Gaussians whose standard deviations are `duration` frames and
    `length` mm.
    """
    white = generator.standard_normal((len(points), frames, 2))
    # Zero padding is the plain sum over existing frames; normalising restores the ends' size.
    in_time = gaussian_filter1d(white, duration, axis=1, mode="constant", truncate=_REACH)
    in_time = in_time.reshape(len(points), -1)
    tree = KDTree(points)
    smooth = np.empty_like(in_time)
    for start in range(0, len(points), _BLOCK):
        block = slice(start, start + _BLOCK)
        weights = KDTree(points[block]).sparse_distance_matrix(
            tree, _REACH * length, output_type="coo_matrix"
        )
        weights.data = np.exp(-0.5 * (weights.data / length) ** 2)
        smooth[block] = weights @ in_time / np.asarray(weights.sum(axis=1))
    noise = (smooth - smooth.mean(axis=0)) / smooth.std(axis=0)
    return noise.reshape(white.shape).swapaxes(0, 1)
