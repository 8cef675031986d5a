"""Setting up a worker process, before it loads MPI or any numerical library."""

import os
import signal
import threading
import time
from typing import Any


def prepare(parent: int, started: Any, workers: int) -> None:
    """Take a share of the cores. `started` is a shared count of the workers so far."""
    with started.get_lock():
        index, started.value = started.value, started.value + 1
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[index % workers :: workers])
    # A worker is no rank of the `mpiexec` that may have started its parent.
    for name in [name for name in os.environ if name.startswith(("PMI", "OMPI_"))]:
        del os.environ[name]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A killed parent cannot stop its workers, which would go on writing into its folder."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
