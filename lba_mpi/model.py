"""What the algorithms and measurements ask of a model. Each implements it in its `model.py`.

The lattice is split into *lines* (see `ProcessGrid`), and a rank owns a block of them. Plain arrays
hold that block: they are indexed by the site, time first, and then by the field's own components.
Fields of the type `Field` are in the kernels' layout, which only the model knows.

`Model` is what every model has. The protocols after it are what a model may *offer* besides; its
`declaration.py` says which. Every method is collective.
"""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from lba_mpi.job import Job
from lba_mpi.numerics.mixed import TwoPrecisions
from lba_mpi.numerics.series import Operator
from lba_mpi.numerics.shifted import ShiftedSolver
from lba_mpi.numerics.space import Field
from lba_mpi.parallel.grid import ProcessGrid
from lba_mpi.parallel.random import Generator, Stream

Complex = NDArray[np.complex128]


class Distributed(Protocol):
    """A field of which each rank owns a block."""

    @property
    def own(self) -> NDArray[Any]:
        """A copy of that block."""

    def assign(self, own: NDArray[Any]) -> None: ...


class Gauge(Distributed, Protocol):
    def plaquette(self) -> float: ...

    def action(self) -> float: ...


class Quarks(TwoPrecisions, Protocol):
    """The Hermitean operator Q that an algorithm works with, which may be the even-odd one."""

    lowest: float
    highest: float
    """Bounds on the spectrum of Q² that hold on every field; 0 and ∞ if none are known."""

    def gaussian_spinor(self, stream: Stream) -> Field:
        """Drawn with density ∝ exp(−χ†χ)."""

    def draw_spinor(self, out: Field, stream: Stream) -> None:
        """The same into a given vector."""

    def operator(self, gauge: Any) -> Any:
        """Q as a `Dirac`, on the links as they are now. It holds until a call with other links."""

    def kept(self, q: Any) -> Any:
        """The same operator, which now holds until the next call of this method."""

    def matrix(self, q: Any) -> Complex:
        """The operator as a dense matrix on every rank, for small lattices."""


class Momenta(Protocol):
    """Conjugate to the model's links."""

    @property
    def gauge(self) -> Gauge: ...

    @property
    def grid(self) -> ProcessGrid: ...

    @property
    def values(self) -> NDArray[Any]:
        """The momenta themselves, with all kicks so far, in a layout of the model's choice."""

    def draw(self, stream: Stream) -> None: ...

    def energy(self) -> float: ...

    def move_links(self, step: float) -> None: ...

    def kick_by_gauge(self, step: float) -> None: ...

    def kick_by_quarks(self, step: float, q: Any, xi: Field, omega: Field) -> None:
        """Follow the force of an action that varies as δS = −2 Re ξ† δQ ω, in either precision."""


class Model(Protocol):
    """A job's theory on its lattice, with one gauge field."""

    job: Job
    grid: ProcessGrid

    @property
    def gauge(self) -> Gauge: ...

    @property
    def quarks(self) -> Quarks: ...

    def lay_down(self, generator: Generator, number: int) -> None:
        """The job's start field. A cold one is there already, and a file's is handed in."""

    def sweep_links(self, heatbath: Stream | None) -> None:
        """Without quarks: a heatbath of all links, or without a stream a reflection."""

    def momenta(self) -> Momenta: ...


@runtime_checkable
class EvenSiteMomenta(Momenta, Protocol):
    """Where even-odd preconditioning leaves a determinant on the even sites."""

    def even_site_action(self) -> float: ...

    def kick_by_determinant(self, step: float) -> None: ...


class Matrix(Protocol):
    """The quark matrix M itself on one gauge field, on plain arrays."""

    def apply(self, psi: Complex) -> Complex: ...

    def solve(self, b: Complex) -> Complex: ...

    def solve_spins(self, source: Complex, spins: Complex) -> Complex:
        """For a source [line, site and colour] times each of the `spins`, which are rows.

        The result is [line, site and colour, spin and row].
        """


@runtime_checkable
class MatrixWithDeterminant(Matrix, Protocol):
    def log_determinant(self) -> complex:
        """ln det M for any κ and field. Its imaginary part is exactly 0, or π if det M < 0."""


@runtime_checkable
class WithMatrix(Model, Protocol):
    gammas: Complex
    """1, γ⁵, and then the γ of each direction."""

    def matrix(self, tolerance: float, max_iterations: int) -> Matrix:
        """On the links as they are now."""


class LocalBosons(Distributed, Protocol):
    """One field for each root z of a polynomial, with a local action."""

    n: int
    q_ops: float
    """What a sweep of the fields and one of the links count as, together."""

    def sweep(self, heatbath: Stream | None, backwards: bool) -> None:
        """A heatbath, or without a stream a reflection. `backwards` gives the exact reverse."""

    def sweep_links(self, heatbath: Stream | None, backwards: bool) -> None:
        """The same for the links, in the presence of the fields."""

    def save(self) -> None:
        """Keep a copy of the fields and the links."""

    def restore(self) -> None: ...


class Bosons(LocalBosons, Protocol):
    """With the action Σ |(Q − √z) φ|²."""

    def redraw(self, solver: ShiftedSolver, generator: Generator, update: int) -> int:
        """Draw the fields afresh for the present links. Returns the Q operations."""


@runtime_checkable
class WithBosons(Model, Protocol):
    def bosons(self, roots: Complex) -> Bosons: ...


class FilteredBosons(LocalBosons, Protocol):
    """They stand for 1 / |det(z − K)|², where det M ∝ det(1 − K) on the odd sites."""

    def set_polynomial(self, roots: Complex, a2: float) -> None:
        """The links also get the weight exp(−2a₂ Tr K²); a₂ is 0 if an extent is 4."""

    def redraw(self, solve: Callable[[complex, Field], Field], streams: "Streams") -> None:
        """Draw the fields afresh for the present links. solve(z, b) is (z − K)⁻¹b."""


@runtime_checkable
class WithFilter(Model, Protocol):
    radius: float
    """A bound on ‖K‖ that holds on every field. Tr K must be 0."""

    def hopping(self, q: Any) -> Operator:
        """K, on the links of this even-odd operator. It counts as one Q operation."""

    def filtered_bosons(self, n: int) -> FilteredBosons: ...


class Determinant(Protocol):
    q_ops: int

    def logarithm(self, gauge: Any) -> float:
        """ln |det M| without noise; NaN if rounding would spoil it."""


class Vortex(Protocol):
    """Proposes to change the charge by one."""

    def added_to(self, gauge: Any, stream: Stream) -> Complex:
        """The new links. The way back is as likely."""

    def norm(self) -> float:
        """The sum of the squared angles by which it turns the links."""


@runtime_checkable
class WithWinding(Model, Protocol):
    @property
    def even_odd(self) -> Quarks: ...

    def vortex(self) -> Vortex: ...

    def spare_gauge(self) -> Gauge: ...

    def determinant(self) -> Determinant | None:
        """If that is a cheaper way to an accepted step than a noisy ratio."""


@runtime_checkable
class WithGlobalHeatbath(Model, Protocol):
    def global_heatbath(self, generator: Generator, update: int) -> int:
        """An independent field of the pure gauge theory. Returns how many attempts it took."""


@runtime_checkable
class WithFlavours(Model, Protocol):
    def sign(self) -> tuple[float, int]:
        """That of det M, and the Q operations that it took."""


@runtime_checkable
class WithCharge(Model, Protocol):
    def charge(self) -> float: ...


@runtime_checkable
class WithPolyakovLoops(Model, Protocol):
    def polyakov_loops(self) -> Complex: ...


class Flow(Protocol):
    """A copy of the links on its way along the Wilson flow."""

    @property
    def gauge(self) -> Gauge: ...

    @property
    def grid(self) -> ProcessGrid: ...

    def step(self, size: float) -> None: ...

    def energy(self) -> float: ...

    def charge(self) -> float: ...


@runtime_checkable
class WithFlow(Model, Protocol):
    def flow(self) -> Flow: ...


@runtime_checkable
class WithBoundary(WithMatrix, Protocol):
    def boundary_sources(self) -> tuple[Complex, Complex]:
        """What the quarks on a Schrödinger functional's slice 0 are to M, as two factors.

        The first is [source colour, t, …, colour], and the second [source spin, spin].
        """


Streams = Callable[[int], Stream]
"""The random numbers of one measurement, by draw."""
