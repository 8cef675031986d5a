"""The compiled twin of the stress update, which also carries sensitivities to the harmonics.

Everything is in sphere axes, where the elastic compliance S is diagonal. Differentiating the
return for a change δσ̄ of the yield function gives, with Ξ = (S + Δ ∂n/∂σ)⁻¹ and h = dR/dp,

    e = S δσᵗ − Δ δn,    δΔ = (n·Ξe − h δp + δσ̄ − δR) / (n·Ξn + h),    δσ = Ξ(e − n δΔ),

where δR is a change of the hardening law. Its parameters have the first columns of sensitivities,
and the harmonics the last.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fenics_yield.common import Floats
from fenics_yield.discovery.compiling import compiled, inlined, without_allocation
from fenics_yield.discovery.harmonics import Recurrence, fill_gradients, workspace
from fenics_yield.discovery.tables import look_up_hardening, look_up_surface
from fenics_yield.material.backward_euler import MAX_ITERATIONS, TOLERANCE

# Two faces of a table differ slightly along their seam, where Newton's method may stall.
_SEAM_TOLERANCE = 1e-4

_BLOCK = 64


class Material(NamedTuple):
    """Tables, the diagonal compliance (3,), the map (3, 3) from strain to stress, max σ̄/r.

    `hardening_rates` has a table of δR for each parameter that is being fitted.
    """

    surface: Floats
    hardening: Floats
    hardening_rates: Floats
    compliance: Floats
    strain_to_stress: Floats
    largest_ratio: float


class Points(NamedTuple):
    """Stress (n, 3) and p (n,), with their sensitivities (n, 3, size) and (n, size).

    Sensitivities only steer the steps, so they are in single precision, which halves their cost.
    """

    stress: Floats
    p: Floats
    stress_rates: NDArray[np.float32]
    p_rates: NDArray[np.float32]


class Share(NamedTuple):
    """Threads take turns at blocks of points, which shares out the plastic zones evenly."""

    thread: int
    threads: int


class _Scratch(NamedTuple):
    trial: Floats
    normal: Floats
    hessian: Floats
    softened: Floats
    flow: Floats
    gap: Floats
    step: Floats
    weights: Floats


@compiled
def advance(
    increments: Floats, material: Material, recurrence: Recurrence, points: Points, share: Share
) -> int:
    """Apply strain increments (frames, n, 3) in place. Returns how many returns failed."""
    vectors, matrices = np.zeros((5, 3)), np.zeros((2, 3, 3))
    scratch = _Scratch(
        vectors[0], vectors[1], matrices[0], matrices[1], vectors[2], vectors[3], vectors[4],
        np.zeros((6, 6)),
    )  # fmt: skip
    gradients = np.zeros((4, points.p_rates.shape[1]), np.float32)  # δn, and δR below it
    return _advance(
        increments, material, recurrence, points, share, scratch, workspace(recurrence), gradients
    )


@without_allocation
def _advance(
    increments: Floats, material: Material, recurrence: Recurrence, points: Points,
    share: Share, scratch: _Scratch, work: Floats, gradients: Floats,
) -> int:  # fmt: skip
    failures = 0
    for point in range(len(points.p)):
        if point // _BLOCK % share.threads != share.thread:
            continue
        stress = points.stress[point]
        flow_stress, _ = look_up_hardening(material.hardening, points.p[point])
        for frame in range(len(increments)):
            for i in range(3):
                for j in range(3):
                    stress[i] += material.strain_to_stress[i, j] * increments[frame, point, j]
            if _length(stress) * material.largest_ratio < flow_stress:
                continue
            equivalent = look_up_surface(
                material.surface, stress, scratch.weights, scratch.normal, scratch.hessian
            )
            if equivalent <= flow_stress:
                continue
            increment = _return(stress, equivalent, points.p[point], material, scratch)
            if increment < 0:
                failures += 1
                break
            points.p[point] += increment
            flow_stress, slope = look_up_hardening(material.hardening, points.p[point])
            if gradients.size:
                a, b, c = stress
                r = _length(stress)
                fill_gradients(a / r, b / r, c / r, recurrence, work, gradients)
                for k in range(len(material.hardening_rates)):
                    rate, _ = look_up_hardening(material.hardening_rates[k], points.p[point])
                    gradients[3, k] = rate
                _carry(points, point, increment, slope, gradients, material.compliance, scratch)
    return failures


@inlined
def _single(vector: Floats) -> tuple[np.float32, np.float32, np.float32]:
    return np.float32(vector[0]), np.float32(vector[1]), np.float32(vector[2])


@inlined
def _length(vector: Floats) -> float:
    return np.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)


@without_allocation
def _return(
    stress: Floats, equivalent: float, p: float, material: Material, scratch: _Scratch
) -> float:
    """Move the trial `stress` onto the surface. Returns Δ, or −1 on failure."""
    trial, normal, hessian, softened, flow, gap, step, weights = scratch
    compliance = material.compliance
    flow_stress, slope = look_up_hardening(material.hardening, p)
    energy = 0.0
    for i in range(3):
        trial[i] = stress[i]
        energy += compliance[i] * stress[i] ** 2
    increment = (equivalent - flow_stress) / (equivalent**2 / energy + slope)
    for i in range(3):
        stress[i] *= (flow_stress + slope * increment) / equivalent
    best, more = 1e300, 0.0
    for _ in range(MAX_ITERATIONS):
        flow_stress, slope = look_up_hardening(material.hardening, p + increment)
        excess = look_up_surface(material.surface, stress, weights, normal, hessian) - flow_stress
        residual = compliance[0] * excess**2
        for i in range(3):
            gap[i] = compliance[i] * (stress[i] - trial[i]) + increment * normal[i]
            residual += gap[i] ** 2 / compliance[i]
        if residual >= best:
            if residual < _SEAM_TOLERANCE**2 * energy:
                return increment
            more /= 2
            increment -= more
            for i in range(3):
                step[i] /= 2
                stress[i] -= step[i]
            continue
        best = residual
        _soften(compliance, increment, hessian, softened)
        resistance, pull = slope, excess
        for i in range(3):
            flow[i] = _row_times(softened, i, normal)
            resistance += flow[i] * normal[i]
            pull -= flow[i] * gap[i]
        for i in range(3):
            step[i] = -_row_times(softened, i, gap) - pull / resistance * flow[i]
            stress[i] += step[i]
        more = max(pull / resistance, -0.9 * increment)
        increment += more
        if residual <= TOLERANCE**2 * energy:
            return increment
    return -1.0


@inlined
def _row_times(matrix: Floats, row: int, vector: Floats) -> float:
    return matrix[row, 0] * vector[0] + matrix[row, 1] * vector[1] + matrix[row, 2] * vector[2]


@inlined
def _soften(compliance: Floats, increment: float, hessian: Floats, out: Floats) -> None:
    """Write Ξ into `out`."""
    a = compliance[0] + increment * hessian[0, 0]
    b = compliance[1] + increment * hessian[1, 1]
    c = compliance[2] + increment * hessian[2, 2]
    d, e, f = increment * hessian[1, 2], increment * hessian[0, 2], increment * hessian[0, 1]
    scale = 1 / (a * (b * c - d * d) + f * (d * e - c * f) + e * (d * f - b * e))
    out[0, 0] = scale * (b * c - d * d)
    out[1, 1] = scale * (a * c - e * e)
    out[2, 2] = scale * (a * b - f * f)
    out[1, 2] = out[2, 1] = scale * (e * f - a * d)
    out[0, 2] = out[2, 0] = scale * (d * f - b * e)
    out[0, 1] = out[1, 0] = scale * (d * e - c * f)


@without_allocation
def _carry(
    points: Points,
    point: int,
    increment: float,
    slope: float,
    gradients: Floats,
    compliance: Floats,
    scratch: _Scratch,
) -> None:
    """Take one point's sensitivities through its return. Scalars let the loop vectorise."""
    rates, p_rates, xi = points.stress_rates[point], points.p_rates[point], scratch.softened
    a, b, c = _single(points.stress[point])
    sa, sb, sc = _single(compliance)
    fa, fb, fc = _single(scratch.flow)
    (aa, ab, ac), (_, bb, bc), (_, _, cc) = _single(xi[0]), _single(xi[1]), _single(xi[2])
    resistance = fa * scratch.normal[0] + fb * scratch.normal[1] + fc * scratch.normal[2] + slope
    ease, delta, hardening = np.float32(1 / resistance), np.float32(increment), np.float32(slope)
    for k in range(len(p_rates)):
        na, nb, nc = gradients[0, k], gradients[1, k], gradients[2, k]
        ea = sa * rates[0, k] - delta * na
        eb = sb * rates[1, k] - delta * nb
        ec = sc * rates[2, k] - delta * nc
        excess = a * na + b * nb + c * nc - gradients[3, k] - hardening * p_rates[k]
        more = ease * (fa * ea + fb * eb + fc * ec + excess)
        rates[0, k] = aa * ea + ab * eb + ac * ec - fa * more
        rates[1, k] = ab * ea + bb * eb + bc * ec - fb * more
        rates[2, k] = ac * ea + bc * eb + cc * ec - fc * more
        p_rates[k] += more
