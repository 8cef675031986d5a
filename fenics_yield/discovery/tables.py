"""Any yield function and hardening law as spline tables, which compiled code reads quickly.

A homogeneous function is known from its values on a cube, and by symmetry on three faces.
The cost of a look-up is then the same for a network of any size.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import spline_filter1d

from fenics_yield.common import Floats
from fenics_yield.discovery.compiling import inlined, without_allocation
from fenics_yield.material.surface import FROM_SPHERE

_CELLS = 40  # from a face's centre to its edge
_MARGIN = 22  # cells past the edge, over which the spline forgets its end condition
_HALF = _CELLS + _MARGIN

# Row j holds the powers 0 to 5 of the quintic B-spline's weight for knot j − 2.
_QUINTIC = (
    np.array(
        [
            [1, -5, 10, -10, 5, -1],
            [26, -50, 20, 20, -20, 5],
            [66, 0, -60, 0, 30, -10],
            [26, 50, 20, -20, -20, 10],
            [1, 5, 10, 10, 5, -5],
            [0, 0, 0, 0, 0, 1],
        ]
    )
    / 120
)

# Knots lie evenly in log(1 + p/_STRAIN_SCALE), up to a plastic strain of about 100.
_STRAIN_SCALE = 1e-7
_LOG_STEP = 0.005
_KNOTS = 4150


def tabulate_surface(equivalent: Callable[[Floats], Floats]) -> Floats:
    """Quintic spline coefficients (3, k, k) of σ̄ on the faces a = 1, b = 1 and c = 1."""
    line = np.arange(-_HALF, _HALF + 1) / _CELLS
    u, v = np.meshgrid(line, line, indexing="ij")
    face = np.stack([np.ones_like(u), u, v], axis=-1).reshape(-1, 3)
    stress = np.concatenate([np.roll(face, axis, axis=1) for axis in range(3)]) @ FROM_SPHERE.T
    values = np.concatenate([equivalent(part) for part in np.array_split(stress, 32)])
    table = values.reshape(3, len(line), len(line))
    return spline_filter1d(spline_filter1d(table, 5, axis=1), 5, axis=2)


@inlined
def _weights(position: float, out: Floats, row: int) -> int:
    """Write six knots' weights and their two derivatives from `row` on; return the first knot."""
    scaled = position * _CELLS + _HALF
    cell = min(max(int(scaled), 2), 2 * _HALF - 3)
    t = scaled - cell
    for j in range(6):
        q0, q1, q2, q3, q4, q5 = _QUINTIC[j]
        out[row, j] = q0 + t * (q1 + t * (q2 + t * (q3 + t * (q4 + t * q5))))
        out[row + 1, j] = _CELLS * (q1 + t * (2 * q2 + t * (3 * q3 + t * (4 * q4 + t * 5 * q5))))
        out[row + 2, j] = _CELLS**2 * (2 * q2 + t * (6 * q3 + t * (12 * q4 + t * 20 * q5)))
    return cell - 2


@without_allocation
def look_up_surface(
    table: Floats, stress: Floats, work: Floats, normal: Floats, hessian: Floats
) -> float:
    """σ̄ at a stress in sphere axes. Fills `normal` and `hessian`; `work` is (6, 6) scratch."""
    k = 0 if abs(stress[0]) >= abs(stress[1]) else 1
    k = k if abs(stress[k]) >= abs(stress[2]) else 2
    i, j = (k + 1) % 3, (k + 2) % 3
    u, v = stress[i] / stress[k], stress[j] / stress[k]
    first_u, first_v = _weights(u, work, 0), _weights(v, work, 3)
    g = gu = gv = guu = guv = gvv = 0.0
    for row in range(6):
        value = slope = bend = 0.0
        for column in range(6):
            knot = table[k, np.uint64(first_u + row), np.uint64(first_v + column)]
            value += knot * work[3, column]
            slope += knot * work[4, column]
            bend += knot * work[5, column]
        g, gu, guu = g + value * work[0, row], gu + value * work[1, row], guu + value * work[2, row]
        gv, guv = gv + slope * work[0, row], guv + slope * work[1, row]
        gvv += bend * work[0, row]
    size, sign = abs(stress[k]), np.sign(stress[k])
    normal[i], normal[j], normal[k] = sign * gu, sign * gv, sign * (g - u * gu - v * gv)
    guu, guv, gvv = guu / size, guv / size, gvv / size
    hessian[i, i], hessian[j, j] = guu, gvv
    hessian[i, j] = hessian[j, i] = guv
    hessian[i, k] = hessian[k, i] = -u * guu - v * guv
    hessian[j, k] = hessian[k, j] = -u * guv - v * gvv
    hessian[k, k] = -u * hessian[i, k] - v * hessian[j, k]
    return size * g


def tabulate_hardening(law: Callable[[Any], Any]) -> Floats:
    """A function of p and its slope per knot interval, (knots, 2), for Hermite interpolation."""
    p = _STRAIN_SCALE * np.expm1(_LOG_STEP * np.arange(_KNOTS))
    slope = np.imag(law(p + 1e-60j)) / 1e-60  # a complex step has no cancellation
    return np.stack([law(p), slope * (p + _STRAIN_SCALE) * _LOG_STEP], axis=1)


@inlined
def look_up_hardening(table: Floats, p: float) -> tuple[float, float]:
    """The tabulated function of p, and its slope."""
    position = np.log(1 + p / _STRAIN_SCALE) / _LOG_STEP
    knot = min(max(int(position), 0), _KNOTS - 2)
    t = min(position - knot, 1.0)
    start, start_slope, end_slope = table[knot, 0], table[knot, 1], table[knot + 1, 1]
    rise = table[knot + 1, 0] - start
    square, cube = 3 * rise - 2 * start_slope - end_slope, start_slope + end_slope - 2 * rise
    slope = (start_slope + t * (2 * square + 3 * t * cube)) / ((p + _STRAIN_SCALE) * _LOG_STEP)
    return start + t * (start_slope + t * (square + t * cube)), slope
