"""Training the network on a small quadratic model of the loss."""

import copy

import numpy as np
import torch
from torch import Tensor

from fenics_yield.common import Floats
from fenics_yield.discovery.network import ConvexNetwork
from fenics_yield.least_squares import minimise


def fit_network(
    network: ConvexNetwork,
    stress: Floats,
    matrix: Floats,
    target: Floats,
    *,
    restraint: float,
    rest: float = 0.0,
    steps: int,
    gain: float,
) -> ConvexNetwork:
    """A copy that lowers |matrix · σ̄(stress) − target|² + restraint² (sharpness − rest)²."""
    points = torch.tensor(stress)

    def residual_at(parameters: Floats) -> Floats:
        values = network.evaluate(points, *_unpack(torch.from_numpy(parameters))).numpy()
        return np.append(matrix @ values - target, restraint * (parameters[-1] - rest))

    def jacobian_at(parameters: Floats) -> Floats:
        # With a copy of the parameters for each point, one backward pass gives every row.
        with torch.enable_grad():
            copies = torch.from_numpy(parameters).repeat(len(points), 1).requires_grad_()
            (rows,) = torch.autograd.grad(network.evaluate(points, *_unpack(copies)).sum(), copies)
        last = np.zeros(len(parameters))
        last[-1] = restraint
        return np.vstack([matrix @ rows.numpy(), last])

    start = np.append(network.weights.detach().numpy(), network.sharpness.item())
    found = minimise(residual_at, jacobian_at, start, steps=steps, gain=gain)
    fitted = copy.deepcopy(network)
    fitted.weights.data, fitted.sharpness.data = _unpack(torch.from_numpy(found))
    return fitted


def _unpack(parameters: Tensor) -> tuple[Tensor, Tensor]:
    return parameters[..., :-1].unflatten(-1, (-1, 3, 3)), parameters[..., -1]
