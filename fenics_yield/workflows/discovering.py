"""From a study to a yield function."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits

from fenics_yield.common import Progress, silent
from fenics_yield.discovery import gauss_newton
from fenics_yield.discovery.assessment import assess_test, coverage, judge
from fenics_yield.discovery.balance import BALANCED_FRAMES, ForceBalance
from fenics_yield.discovery.compiled_pass import CompiledPass, stress_history
from fenics_yield.discovery.loss import EquilibriumLoss
from fenics_yield.errors import ComputationError, InputError
from fenics_yield.experiment.study import Study
from fenics_yield.experiment.study_file import load_study
from fenics_yield.fem.operators import export_discretisation
from fenics_yield.files import PathLike, require_output_folder, staged, write_json
from fenics_yield.material.model import Model
from fenics_yield.report.pages import discovery_page
from fenics_yield.results import Discovery
from fenics_yield.schema import Count, Schema, Seed, parse


class _Settings(Schema):
    epochs: Count
    seed: Seed


def discover(
    study: Study | PathLike,
    *,
    out: PathLike | None = None,
    epochs: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Discovery:
    """Find the yield function that best balances the study's forces.

    `epochs` bounds the passes over the data (default 40), and `seed` draws the first weights.
    With `out`, writes `model.json`, `summary.json` and `report.html` there. A fit that did not
    converge or cannot explain the data raises `ComputationError`, and writes no model.
    """
    settings = parse(
        _Settings, {"epochs": 40 if epochs is None else epochs, "seed": seed}, "discover"
    )
    if out is not None:
        require_output_folder(Path(out))
    data = load_study(study, progress=progress)
    if not any(test.measured_grips for test in data.tests):
        source = "study" if isinstance(study, Study) else study
        raise InputError(f"{source}: no boundary names a force column; discovery needs one")
    with _one_thread_a_library():
        result = _fit(data, settings, progress)
    if out is not None:
        _write(result, Path(out))
    if result.failures:
        pointer = "" if out is None else f"\nSee {Path(out, 'report.html')}"
        raise ComputationError("the fit failed.\n  " + "\n  ".join(result.failures) + pointer)
    return result


def equilibrium_loss(study: Study | PathLike) -> EquilibriumLoss:
    """The loss that `discover` lowers, as a Torch function of a `StressUpdate`."""
    return EquilibriumLoss(force_balances(load_study(study)))


def force_balances(study: Study) -> list[ForceBalance]:
    return [ForceBalance(t, export_discretisation(t, study.elasticity)) for t in study.tests]


@contextmanager
def _one_thread_a_library() -> Iterator[None]:
    """The tests run in threads of their own, which BLAS and Torch would only compete with."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def _fit(study: Study, settings: _Settings, progress: Progress) -> Discovery:
    data = CompiledPass(force_balances(study), study.elasticity, study.hardening)
    training = gauss_newton.train(
        data, seed=settings.seed, max_passes=settings.epochs, progress=progress
    )
    network = training.network.freeze()
    material = data.tabulate(training.network.on_arrays)
    fits = tuple(
        assess_test(balance, study.elasticity, stress_history(balance, material))
        for balance in data.balances
    )
    covered = coverage(fit.visited for fit in fits)
    failures, cautions = judge(fits, covered)
    if not training.converged:
        failures.insert(0, f"It did not converge in {settings.epochs} passes; allow more epochs.")
    return Discovery(
        model=Model(elasticity=study.elasticity, hardening=study.hardening, yield_function=network),
        converged=training.converged,
        losses=training.losses,
        tests=fits,
        coverage=covered,
        failures=tuple(failures),
        cautions=tuple(cautions),
        settings={
            "method": "gauss-newton",
            **settings.model_dump(),
            "units": len(network.weights),
            "harmonic_degree": gauss_newton.DATA_DEGREE,
            "balanced_frames": BALANCED_FRAMES,
        },
    )


def _write(result: Discovery, out: Path) -> None:
    with staged(out) as scratch:
        write_json(scratch / "summary.json", result.summary())
        discovery_page(result).write(scratch / "report.html")
        if not result.failures:
            result.model.save(scratch / "model.json")
        elif (out / "model.json").is_file():
            # It must not be lost, nor be taken for the outcome of this run.
            (out / "model.json").replace(out / "earlier-model.json")
