"""The force balance of one test: how far a stress field is from equilibrium.

For internal nodal forces f, the squared residual of a frame is

    f_freeᵀ K⁻¹ f_free + Σ (vᵀf − F)² / vᵀKv,

with K the elastic stiffness and a sum over the measured resultants F. The lifting field v moves
one grip by a unit and lets the free nodes follow elastically. Both terms are then the elastic
energy needed to restore balance, so they need no weight between them, and noise in the strains is
averaged over the specimen, not read off one row of nodes.
"""

import copy

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, tril, vstack
from scipy.sparse.linalg import splu

from fenics_yield.common import Floats, evenly_spaced
from fenics_yield.discovery.sparse_rows import add_rows
from fenics_yield.experiment.study import MeasuredTest
from fenics_yield.mechanics import Discretisation

# Every frame advances the stress. Balance is asked of this many: neighbours add little.
BALANCED_FRAMES = 20


class ForceBalance:
    """What discovery knows of one test, as arrays.

    It has strain increments (frames, points, 3) in material axes, and `stress_to_force`, the
    linear map from stress to nodal forces. Nothing else depends on the kinematics.
    """

    def __init__(self, test: MeasuredTest, discretisation: Discretisation) -> None:
        operators, stiffness = discretisation.operators, discretisation.stiffness
        displacements = test.displacements.reshape(len(test.displacements), -1)
        self.test, self.forces = test, test.forces
        self.frames = evenly_spaced(len(displacements), BALANCED_FRAMES)
        self.volumes = operators.weights.ravel()
        self.strain_increments = np.stack(
            [operators.strain @ step for step in np.diff(displacements, axis=0, prepend=0)]
        ).reshape(len(displacements), -1, 3)
        self.stress_to_force = operators.force
        self._hourglass, self._displacements = discretisation.hourglass, displacements

        self.free = np.setdiff1d(np.arange(operators.size), test.held_dofs)
        # Without pivoting the factors are L and D Lᵀ, which gives a square root of K.
        self._factor = splu(
            stiffness[self.free][:, self.free].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )

        self.lifting = np.zeros((len(test.measured_grips), operators.size))
        for field, grip in zip(self.lifting, test.measured_grips, strict=True):
            field[grip.dofs] = 1
            field[self.free] = -self.solve((stiffness @ field)[self.free])
        energy = np.einsum("gi,ig->g", self.lifting, stiffness @ self.lifting.T)
        # A grip that can move rigidly has no stiffness, and must not get an infinite weight.
        self.grip_stiffness = np.maximum(energy, 1e-6 * np.median(stiffness.diagonal()))

        # K = M Mᵀ with M = L √D. `arrange` orders and scales; `_lower` does the rest of M⁻¹.
        roots = np.sqrt(self._factor.U.diagonal())
        in_order = eye_array(operators.size, format="csr")[
            self.free[np.argsort(self._factor.perm_r)]
        ]
        grips = csr_array(self.lifting / np.sqrt(self.grip_stiffness)[:, None])
        self.arrange = csr_array(vstack([diags_array(1 / roots) @ in_order, grips]))
        below = tril(self._factor.L, k=-1)
        self._lower = csr_array(diags_array(-1 / roots) @ below @ diags_array(roots))

    @property
    def grip_energy(self) -> float:
        """The loss that the measured forces alone would give."""
        return float((self.forces[self.frames] ** 2 / self.grip_stiffness).sum())

    def coarsened(self) -> "ForceBalance":
        """The same test with every second frame skipped, to gauge the error of time stepping."""
        kept = np.arange(len(self._displacements))[::-2][::-1]
        other = copy.copy(self)
        other.strain_increments = np.add.reduceat(self.strain_increments, [0, *kept[:-1] + 1])
        other.frames = evenly_spaced(len(kept), BALANCED_FRAMES)
        other.forces, other._displacements = self.forces[kept], self._displacements[kept]
        return other

    def solve(self, free_forces: Floats) -> Floats:
        """K⁻¹ times forces on the free degrees of freedom."""
        return self._factor.solve(free_forces)

    def hourglass_forces(self, frame: int) -> Floats:
        return self._hourglass @ self._displacements[frame]

    def nodal_forces(self, frame: int, stress: Floats) -> Floats:
        return self.stress_to_force @ stress.ravel() + self.hourglass_forces(frame)

    def whiten(self, forces: csr_array, factors: Floats, out: Floats) -> Floats:
        """Fill `out` (free + grips, k) with the residual's share of `forces @ factors`.

        `forces` must already be multiplied by `arrange`. In `out` the norm is the plain one.
        """
        out[:] = 0
        add_rows(forces.indptr, forces.indices, forces.data, factors, out)
        add_rows(self._lower.indptr, self._lower.indices, self._lower.data, out, out)
        return out

    def residual(self, frame: int, forces: Floats) -> Floats:
        """The vector whose squared length is the frame's residual."""
        column = np.empty((self.arrange.shape[0], 1))
        residual = self.whiten(self.arrange, forces[:, None], column)[:, 0]
        residual[len(self.free) :] -= self.forces[frame] / np.sqrt(self.grip_stiffness)
        return residual
