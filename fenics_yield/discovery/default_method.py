"""A whole discovery by the default method: training, judgement and the band."""

from collections.abc import Sequence

from fenics_yield.common import Progress, member_progress
from fenics_yield.discovery.assessment import assess_test, coverage, judge
from fenics_yield.discovery.balance import BALANCED_FRAMES, ForceBalance
from fenics_yield.discovery.compiled_pass import CompiledPass, stress_history
from fenics_yield.discovery.constants import Constants, scaled
from fenics_yield.discovery.gauss_newton import best_scale, train
from fenics_yield.discovery.objective import DATA_DEGREE, Estimate, Objective
from fenics_yield.discovery.uncertainty import estimate_band
from fenics_yield.experiment.study import Study
from fenics_yield.material.model import Model
from fenics_yield.results import Discovery

MAX_PASSES = 40

# Data that no surface can explain would otherwise shrink it to a point.
_LEAST_YIELD_STRAIN = 5e-5


def fit_default(
    study: Study, balances: Sequence[ForceBalance], seeds: range, passes: int, progress: Progress
) -> Discovery:
    """Train once for each seed. The result is the converged network with the least loss."""
    progress("Discovering", 0, None, "")
    data, objective = _prepare(study, balances)
    runs = [
        train(
            data,
            objective,
            seed=seed,
            max_passes=passes,
            progress=member_progress(progress, seed, seeds),
        )
        for seed in seeds
    ]
    members = [run for run in runs if run.converged]
    best = min(members or runs, key=lambda run: run.linearisation.loss)
    network, constants = best.estimate
    final = data.at(constants)
    material = final.tabulate(network.on_arrays)
    fits = tuple(
        assess_test(b, study.elasticity, stress_history(b, material)) for b in final.balances
    )
    covered = coverage(fit.visited for fit in fits)
    failures, cautions = judge(fits, covered)
    if not members:
        failures.append(f"It did not converge in {passes} passes over the data.")
    elif len(members) < len(runs):
        cautions.append(
            f"Only {len(members)} of {len(runs)} starts converged; the rest are left out."
        )
    return Discovery(
        model=_model(study, best.estimate),
        members=tuple(_model(study, run.estimate) for run in members),
        converged=best.converged,
        losses=best.losses,
        tests=fits,
        coverage=covered,
        band=None if failures else estimate_band(data, best),
        failures=tuple(failures),
        cautions=tuple(cautions),
        settings={
            "method": "gauss-newton",
            "epochs": passes,
            "seed": seeds[0],
            "ensemble": len(seeds),
            "units": len(network.weights),
            "harmonic_degree": DATA_DEGREE,
            "balanced_frames": BALANCED_FRAMES,
            "identify": study.identify,
            **{f"{name}_factor": round(value, 4) for name, value in constants.factors.items()},
        },
    )


def fitted_rim_factor(study: Study, balances: Sequence[ForceBalance], progress: Progress) -> float:
    data, objective = _prepare(study, balances)
    run = train(data, objective, seed=0, max_passes=MAX_PASSES, progress=progress)
    return run.estimate.constants.factors.get("rim", 1.0)


def _prepare(study: Study, balances: Sequence[ForceBalance]) -> tuple[CompiledPass, Objective]:
    data = CompiledPass(balances, study.elasticity, study.hardening)
    hardening = study.hardening
    scale = best_scale(data, hardening(0.0) / study.elasticity.young / _LEAST_YIELD_STRAIN)
    if study.identify:
        scale, hardening = 1.0, scaled(hardening, 1 / scale)
    start = Constants.start(hardening, balances, fit_hardening=study.identify)
    return data, Objective(data, scale, start)


def _model(study: Study, estimate: Estimate) -> Model:
    surface = estimate.network.freeze()
    if study.identify:  # training holds σ̄(1, 0, 0) near 1, and this makes it exact
        surface = surface.times(1 / float(surface([1, 0, 0])))
    hardening = estimate.constants.hardening
    return Model(elasticity=study.elasticity, hardening=hardening, yield_function=surface)
