"""Progress on standard error: bars on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import rich.console
import rich.progress

from fenics_yield.common import Progress

_LOG_SECONDS = 2.0


@contextmanager
def show_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Log()
        return
    bars = rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TextColumn("{task.fields[remark]}", markup=False),
        console=rich.console.Console(stderr=True),
        transient=True,
    )

    def show(task: str, done: int, total: int | None, remark: str) -> None:
        if not bars.tasks or bars.tasks[0].description != task:
            for finished in bars.task_ids:
                bars.remove_task(finished)
            bars.add_task(task, total=total, remark="")
        bars.update(bars.task_ids[0], completed=done, total=total, remark=remark)

    with bars:
        yield show


class _Log:
    """Names each task as it starts, and then how far it is every few seconds."""

    def __init__(self) -> None:
        self._task, self._time = "", 0.0

    def __call__(self, task: str, done: int, total: int | None, remark: str) -> None:
        if task == self._task and total and time.monotonic() < self._time + _LOG_SECONDS:
            return
        detail = ", ".join(part for part in (f"{done} of {total}" if total else "", remark) if part)
        if task != self._task or detail:
            print(f"{task}: {detail}" if detail else task, file=sys.stderr, flush=True)
        self._task, self._time = task, time.monotonic()
