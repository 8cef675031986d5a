"""The DOLFINx mesh and displacement space, and their link to the original numbering."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from fenics_yield.common import Indices
from fenics_yield.experiment.mesh import Mesh


def displacement_space(mesh: Mesh, comm: MPI.Comm) -> dolfinx.fem.FunctionSpace:
    """Linear displacements on `mesh`, which is spread over the ranks of `comm`."""
    is_quad = mesh.cells.shape[1] == 4
    element = basix.ufl.element(
        "Lagrange", "quadrilateral" if is_quad else "triangle", 1, shape=(2,)
    )
    # DOLFINx numbers a quad's corners as a tensor product, not around it.
    cells = mesh.cells[:, [0, 1, 3, 2]] if is_quad else mesh.cells
    given = slice(None) if comm.rank == 0 else slice(0)
    domain = dolfinx.mesh.create_mesh(
        comm,
        np.ascontiguousarray(cells[given], dtype=np.int64),
        ufl.Mesh(element),
        np.ascontiguousarray(mesh.points[given]),
    )
    return dolfinx.fem.functionspace(domain, element)


def owned_cell_count(space: dolfinx.fem.FunctionSpace) -> int:
    return int(space.mesh.topology.index_map(2).size_local)


def original_cells(space: dolfinx.fem.FunctionSpace) -> Indices:
    """The input number of each cell that this rank owns."""
    return np.asarray(space.mesh.topology.original_cell_index[: owned_cell_count(space)])


def original_nodes(space: dolfinx.fem.FunctionSpace) -> Indices:
    """The input number of each node on this rank, ghosts included."""
    geometry, index_map = space.mesh.geometry, space.dofmap.index_map
    nodes = np.empty(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
    nodes[space.dofmap.list] = geometry.input_global_indices[geometry.dofmaps[0]]
    return nodes


def node_dofs(nodes: Indices) -> Indices:
    """The x and y degrees of freedom (..., 2k) of `nodes` (..., k)."""
    return (2 * nodes[..., None] + np.arange(2)).reshape(*nodes.shape[:-1], 2 * nodes.shape[-1])
