"""A whole discovery by the default method: training, judgement and the band."""

from collections.abc import Sequence

from fenics_yield.common import Progress, member_progress
from fenics_yield.discovery.assessment import assess_test, coverage, judge
from fenics_yield.discovery.balance import BALANCED_FRAMES, ForceBalance
from fenics_yield.discovery.compiled_pass import CompiledPass, stress_history
from fenics_yield.discovery.gauss_newton import best_scale, train
from fenics_yield.discovery.objective import DATA_DEGREE, Objective
from fenics_yield.discovery.uncertainty import estimate_band
from fenics_yield.experiment.study import Study
from fenics_yield.results import Discovery

MAX_PASSES = 40


def fit_default(
    study: Study, balances: Sequence[ForceBalance], seeds: range, passes: int, progress: Progress
) -> Discovery:
    """Train once for each seed. The result is the converged network with the least loss."""
    progress("Discovering", 0, None, "")
    data = CompiledPass(balances, study.elasticity, study.hardening)
    objective = Objective(data, best_scale(data))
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
    material = data.tabulate(best.network.on_arrays)
    fits = tuple(assess_test(b, study.elasticity, stress_history(b, material)) for b in balances)
    covered = coverage(fit.visited for fit in fits)
    failures, cautions = judge(fits, covered)
    if not members:
        failures.append(f"It did not converge in {passes} passes over the data.")
    elif len(members) < len(runs):
        cautions.append(
            f"Only {len(members)} of {len(runs)} starts converged; the rest are left out."
        )
    return Discovery(
        model=study.material(best.network.freeze()),
        members=tuple(study.material(run.network.freeze()) for run in members),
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
            "units": len(best.network.weights),
            "harmonic_degree": DATA_DEGREE,
            "balanced_frames": BALANCED_FRAMES,
        },
    )
