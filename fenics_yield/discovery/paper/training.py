"""Adam over the epochs of Algorithm 1, with checkpoints."""

import hashlib
import json
import time
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from fenics_yield.common import Floats, Progress
from fenics_yield.discovery.paper.fast_loss import FastLoss
from fenics_yield.discovery.paper.network import InputConvexNetwork
from fenics_yield.discovery.paper.settings import PaperMethod
from fenics_yield.errors import ComputationError, InputError
from fenics_yield.experiment.study import Study
from fenics_yield.files import require_file, staged
from fenics_yield.material.hardening import hardening_table

CHECKPOINT_SECONDS = 5.0
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")


def fingerprint(study: Study) -> str:
    """A digest of everything that a fit can see."""
    constants = [study.elasticity.model_dump(), hardening_table(study.hardening)]
    digest = hashlib.sha256(json.dumps(constants).encode())
    for test in study.tests:
        setup = [test.name, test.quadrature, float(test.thickness), float(test.rolling_direction)]
        digest.update(json.dumps([*setup, [grip.force is None for grip in test.grips]]).encode())
        arrays: Sequence[np.ndarray] = (test.mesh.points, test.mesh.cells, test.displacements)
        for array in (*arrays, test.forces, *(grip.dofs for grip in test.grips)):
            digest.update(np.ascontiguousarray(array, dtype=float).data)
    return digest.hexdigest()


class Run:
    """One training run. It starts from `checkpoint` if that exists, and keeps it up to date."""

    def __init__(
        self, study: Study, method: PaperMethod, *, seed: int, epochs: int, checkpoint: Path | None
    ) -> None:
        self.network = InputConvexNetwork(method, seed)
        self.losses: list[Floats] = []
        self._method, self._epochs, self._checkpoint = method, epochs, checkpoint
        self._optimiser = torch.optim.Adam(self.network.parameters(), lr=method.learning_rate)
        settings = json.dumps(method.model_dump() | {"seed": seed}, sort_keys=True)
        self._labels = {"format": "1", "study": fingerprint(study), "settings": settings}
        if checkpoint is not None and checkpoint.exists():
            self._resume(checkpoint)

    def train(self, loss: FastLoss, progress: Progress) -> None:
        saved = time.monotonic()
        for epoch in range(len(self.losses) + 1, self._epochs + 1):
            self._optimiser.zero_grad()
            losses = loss.backward(self.network, self._method.sharpness_at(epoch))
            gradients = [p.grad for p in self.network.parameters() if p.grad is not None]
            if not (np.isfinite(losses).all() and all(g.isfinite().all() for g in gradients)):
                raise ComputationError(f"the loss or its gradient is not finite at epoch {epoch}")
            self._optimiser.step()
            self.losses.append(losses)
            if epoch == self._epochs or time.monotonic() > saved + CHECKPOINT_SECONDS:
                self._save()
                saved = time.monotonic()
            progress("Training", epoch, self._epochs, f"loss {losses.sum():.4g}")

    def _save(self) -> None:
        if self._checkpoint is None:
            return
        arrays = {key: np.array(value) for key, value in self._labels.items()}
        for name, parameter in self.network.named_parameters():
            arrays[name] = parameter.detach().numpy()
            for moment, value in self._optimiser.state[parameter].items():
                arrays[f"{name}.{moment}"] = value.numpy()
        with staged(self._checkpoint.parent) as scratch:
            arrays["losses"] = np.array(self.losses)
            np.savez(scratch / self._checkpoint.name, allow_pickle=False, **arrays)

    def _resume(self, path: Path) -> None:
        def refuse(cause: str) -> InputError:
            return InputError(
                f"{path}: this checkpoint {cause}; delete it, or choose another --out"
            )

        require_file(path, max_megabytes=1000)
        causes = {
            "format": "is of another format",
            "study": "is from another study",
            "settings": "was made with other settings",
        }
        try:
            with np.load(path, allow_pickle=False) as file:
                arrays = dict(file)
            differing = [key for key in causes if str(arrays[key]) != self._labels[key]]
            if not differing:
                self.losses = list(arrays["losses"])
                for name, parameter in self.network.named_parameters():
                    parameter.data.copy_(torch.from_numpy(arrays[name]))
                    if parameter.numel():  # a single layer has no hidden weights
                        state = {m: torch.tensor(arrays[f"{name}.{m}"]) for m in _MOMENTS}
                        self._optimiser.state[parameter] = state
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
            raise refuse("is damaged") from None
        if differing:
            raise refuse(causes[differing[0]])
        if len(self.losses) > self._epochs:
            raise refuse(f"is at epoch {len(self.losses)}, past the {self._epochs} asked for")
