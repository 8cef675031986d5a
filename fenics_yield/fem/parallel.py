"""Keeping MPI ranks in step, also when one of them fails."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from fenics_yield.common import Floats, Indices


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0. Every rank gets its result, or raises its exception."""
    if comm.size == 1:
        return work()
    outcome: object = None
    if comm.rank == 0:
        try:
            outcome = work()
        except Exception as error:
            outcome = error
    shared = comm.bcast(outcome)
    if isinstance(shared, Exception):
        raise shared
    return shared


def total(comm: MPI.Comm, values: ArrayLike) -> Floats:
    """The sum over ranks, on every rank."""
    summed = np.array(values, dtype=float)
    comm.Allreduce(MPI.IN_PLACE, summed)
    return summed


def gather_rows(comm: MPI.Comm, rows: np.ndarray, positions: Indices) -> np.ndarray:
    """All ranks' `rows`, sorted by their `positions`, on every rank."""
    order = np.argsort(np.concatenate(comm.allgather(positions)))
    return np.concatenate(comm.allgather(rows))[order]
