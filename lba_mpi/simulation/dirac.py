"""The quark matrix as users see it: on arrays of the whole lattice, which every rank holds."""

import json
import math
from collections.abc import Mapping
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lba_mpi.errors import InputError
from lba_mpi.job import make_job
from lba_mpi.simulation.together import agree
from lba_mpi.storage.blocks import Region, region

if TYPE_CHECKING:
    from mpi4py import MPI

    from lba_mpi.model import Matrix, Model, WithMatrix
    from lba_mpi.parallel.grid import ProcessGrid

Complex = NDArray[np.complex128]

MOST_MODELS = 4
TOLERANCE, MAX_ITERATIONS = 1e-10, 10_000


def model_for(comm: "MPI.Intracomm", keys: Mapping[str, Any]) -> "WithMatrix":
    """One with these job keys, whose links are scratch space. Collective.

    The last few stay with the communicator, so its ranks all keep the same, until it is freed.
    """
    kept: Any = comm.Get_attr(_attribute())
    if kept is None:
        from lba_mpi.simulation.alike import check_alike

        check_alike(comm)
        comm.Set_attr(_attribute(), kept := lru_cache(MOST_MODELS)(partial(_build, comm)))
    model: WithMatrix = kept(json.dumps(keys, sort_keys=True, default=_plain))
    return model


@cache
def _attribute() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval()


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else str(value)


def _build(comm: "MPI.Intracomm", keys: str) -> "Model":
    from lba_mpi.simulation.models import build_model

    return build_model(make_job(json.loads(keys) | {"algorithm": "external", "updates": 1}), comm)


def own_part(model: "Model") -> Region:
    return region(model.grid.offset, model.grid.local)


def whole(grid: "ProcessGrid", own: Complex) -> Complex:
    """From the ranks' blocks. Collective. Summed as integers, even a zero keeps its sign."""
    from lba_mpi.parallel.sums import share_lines

    return share_lines(grid, np.ascontiguousarray(own).view(np.int64)).view(complex)


def complex_array(given: ArrayLike, name: str) -> Complex:
    try:
        return np.asarray(given, np.complex128, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


class Dirac:
    """The Wilson matrix M on one gauge field, with the clover term in 4D; see `Field.dirac`.

    Spinors are [t, x, spin] in 2D, and [t, x₁, x₂, x₃, spin, colour] in 4D. All methods are
    collective: every rank passes the same whole array, and gets the same whole array back.
    """

    def __init__(self, model: "WithMatrix", links: Complex) -> None:
        self._model, self._links, self._own = model, links, own_part(model)
        self._comm, self._kept = model.grid.comm, (0.0, 0)
        self.shape: tuple[int, ...] = (*model.job.lattice.extents, *model.job.declaration.spinor)
        """Of a spinor."""
        self.gammas: Complex = model.gammas.copy()
        """The spin matrices 1 and γ⁵, and then the γ of each direction, time first."""
        self._limit(TOLERANCE, MAX_ITERATIONS)

    def __repr__(self) -> str:
        job = self._model.job
        clover = f", c_sw {job.c_sw}" * (job.c_sw > 0)
        return (
            f"<Dirac: {job.model} {job.lattice.label}, kappa {job.kappa}{clover}, {job.boundary}>"
        )

    def apply(self, psi: ArrayLike) -> Complex:
        """Mψ."""
        psi, _ = self._checked("apply", psi)
        return whole(self._model.grid, self._matrix.apply(psi[self._own]))

    def solve(
        self, psi: ArrayLike, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS
    ) -> Complex:
        """χ = M⁻¹ψ, with |ψ − Mχ| ≤ tolerance |ψ|. Raises SimulationError if that fails."""
        if not (0 < tolerance < 1 and max_iterations >= 1):
            raise InputError("tolerance must lie between 0 and 1, and max_iterations be positive")
        psi, largest = self._checked("solve", psi, tolerance, max_iterations)
        self._limit(tolerance, int(min(max_iterations, 2**62)))
        scale = math.ldexp(1, max(math.frexp(largest)[1] - 1, -1022))  # no square may underflow
        return scale * whole(self._model.grid, self._matrix.solve(psi[self._own] * (1 / scale)))

    def as_linear_operator(self) -> Any:
        """M as a SciPy `LinearOperator` on flattened spinors. Its adjoint, `.H`, is γ⁵Mγ⁵."""
        from scipy.sparse.linalg import LinearOperator

        size, spins = math.prod(self.shape), len(self.gammas[0])
        sites = self._model.job.lattice.sites

        def forward(v: Complex) -> Complex:
            return self.apply(v.reshape(self.shape)).ravel()

        def gamma5(v: Complex) -> Complex:
            return self.gammas[1] @ np.asarray(v).reshape(sites, spins, -1)

        return LinearOperator(
            (size, size),
            matvec=lambda v: forward(np.asarray(v)),
            rmatvec=lambda v: gamma5(forward(gamma5(v))).ravel(),
            dtype=complex,
        )

    def log_determinant(self) -> complex:
        """ln det M, in 2D. Its imaginary part is 0, or π if the determinant is negative."""
        from lba_mpi.model import MatrixWithDeterminant

        agree(self._comm, "log_determinant")
        if not isinstance(self._matrix, MatrixWithDeterminant):
            raise InputError("log_determinant exists in two dimensions only")
        return complex(self._matrix.log_determinant())

    def _limit(self, tolerance: float, max_iterations: int) -> None:
        if self._kept != (tolerance, max_iterations):
            self._kept, model = (tolerance, max_iterations), self._model
            # The solver measures against the even-odd source, which a hop may have lengthened.
            tolerance /= 1 + 2 * len(model.job.lattice.extents) * model.job.kappa
            model.gauge.assign(self._links[self._own])
            self._matrix: Matrix = model.matrix(tolerance, max_iterations)

    def _checked(self, call: str, given: ArrayLike, *others: float) -> tuple[Complex, float]:
        """The spinor, and the size of its largest number."""
        psi = complex_array(given, "psi")
        if psi.shape != self.shape:
            axes = "t, x, spin" if len(self.shape) == 3 else "t, x1, x2, x3, spin, colour"
            raise InputError(f"psi must have the shape {self.shape}, [{axes}], not {psi.shape}")
        if not math.isfinite(largest := float(abs(psi.view(float)).max())):
            raise InputError("psi holds numbers that are not finite")
        agree(self._comm, call, psi, *others)
        return psi, largest
