"""The smooth convex network, as a trainable Torch module."""

import math

import torch

from fenics_yield.common import Floats
from fenics_yield.material.network import SmoothNetwork
from fenics_yield.material.surface import TO_SPHERE

# An unbounded exponent runs away under noise, to make corners that no sheet has.
MAX_EXPONENT = 32.0
_START_EXPONENT = 8.0
_START_CENTRE = 0.3  # beside a Mohr radius of about one
_ROUNDING = 0.02


class ConvexNetwork(torch.nn.Module):
    """The trainable twin of `SmoothNetwork`: stress (..., 3) to σ̄ (...), in double precision.

    It starts as a seeded, rough likeness of `scale` times von Mises. Its weights act in the axes
    where von Mises is a sphere, so that all of them have the same size.
    """

    to_sphere: torch.Tensor
    scale: torch.Tensor

    def __init__(self, *, units: int = 20, seed: int = 0, scale: float = 1.0) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)
        draws = torch.randn(units, 3, 3, generator=generator, dtype=torch.float64)
        self.weights = torch.nn.Parameter(
            torch.linalg.qr(draws).Q.mT * draws.new_tensor([[1], [1], [_START_CENTRE]])
        )
        self.sharpness = torch.nn.Parameter(draws.new_tensor(0.0))
        self.register_buffer("to_sphere", torch.tensor(TO_SPHERE))
        self.register_buffer("scale", draws.new_tensor(scale))
        with torch.no_grad():
            probes = torch.randn(256, 3, generator=generator, dtype=torch.float64)
            self.weights.mul_(
                scale * ((probes @ self.to_sphere.T).norm(dim=1) / self(probes)).mean()
            )

    def forward(self, stress: torch.Tensor) -> torch.Tensor:
        return self.evaluate(stress.to(self.weights.dtype), self.weights, self.sharpness)

    def evaluate(
        self, stress: torch.Tensor, weights: torch.Tensor, sharpness: torch.Tensor
    ) -> torch.Tensor:
        """σ̄ for other parameters, which may also differ along the leading axes of `stress`."""
        a, b, c = (stress @ self.to_sphere.T)[..., None, None].unbind(-3)
        normal, shear = weights[..., 0] * a + weights[..., 1] * b, weights[..., 2] * c
        split, twist, centre = torch.stack([normal + shear, normal - shear], dim=-2).unbind(-1)
        size = a * a + b * b + c * c + 1e-60  # keeps the derivatives finite at zero stress
        radius = (split * split + twist * twist + _ROUNDING**2 * size).sqrt()
        principal = torch.cat([centre + radius, centre - radius], dim=-1)
        squares = (principal.square() + 1e-16 * size).flatten(-2)
        # Factoring out the largest term keeps high powers in range, and changes no derivative.
        largest = squares.amax(dim=-1, keepdim=True).detach()
        half = _exponent(sharpness)[..., None] / 2
        mean = torch.exp(half * torch.log(squares / largest)).mean(dim=-1, keepdim=True)
        return self.scale * (largest.sqrt() * mean ** (0.5 / half))[..., 0]

    def on_arrays(self, stress: Floats) -> Floats:
        with torch.no_grad():
            return self(torch.from_numpy(stress)).numpy()

    def freeze(self) -> SmoothNetwork:
        """The same function as a yield function that can be saved and used in UFL."""
        with torch.no_grad():
            return SmoothNetwork(
                weights=(self.scale * self.weights @ self.to_sphere).tolist(),  # type: ignore[arg-type]
                exponent=float(_exponent(self.sharpness)),
                rounding=float(self.scale) * _ROUNDING,
            )


def _exponent(sharpness: torch.Tensor) -> torch.Tensor:
    offset = math.log((_START_EXPONENT - 2) / (MAX_EXPONENT - _START_EXPONENT))
    return 2 + (MAX_EXPONENT - 2) * torch.sigmoid(sharpness + offset)
