"""The paper's network, as a trainable Torch module."""

import torch
from torch import Tensor

from fenics_yield.discovery.paper.settings import PaperMethod
from fenics_yield.material.classical import VonMises
from fenics_yield.material.relu_network import SIGNS, ReluNetwork, activations
from fenics_yield.material.surface import quarter_sphere


class InputConvexNetwork(torch.nn.Module):
    """Stress (..., 3) to σ̄ (...). It starts as Torch's linear layers do, at von Mises' size."""

    def __init__(self, method: PaperMethod, seed: int) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)

        def uniform(*shape: int) -> torch.nn.Parameter:
            draws = torch.rand(shape, generator=generator, dtype=torch.float64)
            return torch.nn.Parameter((2 * draws - 1) / shape[-1] ** 0.5)

        self.gamma = method.gamma
        self.direct = uniform(method.layers, method.units, 3)
        self.hidden = uniform(method.layers - 1, method.units, method.units)
        self.output = uniform(method.units)
        with torch.no_grad():
            probes = torch.tensor(quarter_sphere(500))
            self.direct.mul_((VonMises()(probes) / self(probes)).mean())

    def effective_weights(self) -> tuple[list[Tensor], list[Tensor], Tensor]:
        """The direct weights, and the others after g(ω) = √(ω² + γ²) − γ."""
        hidden, output = (
            (raw.square() + self.gamma**2).sqrt().sub(self.gamma).clamp_min(0)
            for raw in (self.hidden, self.output)
        )
        return list(self.direct), list(hidden), output

    def forward(self, stress: Tensor) -> Tensor:
        direct, hidden, output = self.effective_weights()
        images = stress[..., None, :] * stress.new_tensor(SIGNS)
        return (activations(images, direct, hidden)[-1] @ output).mean(dim=-1)

    def freeze(self) -> ReluNetwork:
        direct, hidden, output = self.effective_weights()
        return ReluNetwork.model_validate(
            {
                "direct": [layer.tolist() for layer in direct],
                "hidden": [layer.tolist() for layer in hidden],
                "output": output.tolist(),
            }
        )
