"""The force balance of one test: how far a stress field is from equilibrium.

For internal nodal forces f, the squared residual of a frame is

    f_freeᵀ K⁻¹ f_free + Σ (vᵀf − F)² / vᵀKv,

with K the elastic stiffness and a sum over the measured resultants F. The lifting field v moves
one grip by a unit and lets the free nodes follow elastically. Both terms are then the elastic
energy needed to restore balance, so they need no weight between them, and noise in the strains is
averaged over the specimen, not read off one row of nodes.
"""

import numba
import numpy as np
from scipy.sparse import csr_array, tril
from scipy.sparse.linalg import splu

from fenics_yield.common import Floats, Indices, evenly_spaced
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
        self.test = test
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
        self._order = self.free[np.argsort(self._factor.perm_r)]
        self._lower = csr_array(tril(self._factor.L, k=-1))
        self._pivot_roots = np.sqrt(self._factor.U.diagonal())

        self.lifting = np.zeros((len(test.measured_grips), operators.size))
        for field, grip in zip(self.lifting, test.measured_grips, strict=True):
            field[grip.dofs] = 1
            field[self.free] = -self.solve((stiffness @ field)[self.free])
        energy = np.einsum("gi,ig->g", self.lifting, stiffness @ self.lifting.T)
        # A grip that can move rigidly has no stiffness, and must not get an infinite weight.
        self.grip_stiffness = np.maximum(energy, 1e-6 * np.median(stiffness.diagonal()))

    @property
    def grip_energy(self) -> float:
        """The loss that the measured forces alone would give."""
        return float((self.test.forces[self.frames] ** 2 / self.grip_stiffness).sum())

    def solve(self, free_forces: Floats) -> Floats:
        """K⁻¹ times forces on the free degrees of freedom."""
        return self._factor.solve(free_forces)

    def hourglass_forces(self, frame: int) -> Floats:
        return self._hourglass @ self._displacements[frame]

    def nodal_forces(self, frame: int, stress: Floats) -> Floats:
        return self.stress_to_force @ stress.ravel() + self.hourglass_forces(frame)

    def whiten(self, forces: Floats) -> Floats:
        """Map columns of nodal forces (size, k) to (free + grips, k), where the norm is plain."""
        whitened = np.empty((len(self.free) + len(self.lifting), forces.shape[1]))
        lower = self._lower
        _substitute(lower.indptr, lower.indices, lower.data, self._order, forces, whitened)
        whitened[: len(self.free)] /= self._pivot_roots[:, None]
        whitened[len(self.free) :] = self.lifting @ forces / np.sqrt(self.grip_stiffness)[:, None]
        return whitened

    def residual(self, frame: int, forces: Floats) -> Floats:
        """The vector whose squared length is the frame's residual."""
        residual = self.whiten(forces[:, None])[:, 0]
        residual[len(self.free) :] -= self.test.forces[frame] / np.sqrt(self.grip_stiffness)
        return residual


@numba.njit(cache=True, nogil=True, fastmath=True)
def _substitute(
    starts: Indices, columns: Indices, entries: Floats, order: Indices, right: Floats, out: Floats
) -> None:
    """Solve (I + L) out = right[order] for all columns at once, as SciPy does only one by one."""
    for i in range(len(order)):
        row, source = out[i], right[order[i]]
        for m in range(len(row)):
            row[m] = source[m]
        for k in range(starts[i], starts[i + 1]):
            entry, earlier = entries[k], out[columns[k]]
            for m in range(len(row)):
                row[m] -= entry * earlier[m]
