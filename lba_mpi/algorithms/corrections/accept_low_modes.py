"""Acceptance by the lowest eight eigenvalues of Q² alone, which is approximate."""

import math
from functools import cached_property

from lba_mpi.algorithms.corrections.base import AcceptByDeterminant
from lba_mpi.numerics.lanczos import spectrum_ends
from lba_mpi.numerics.low_modes import lowest_modes
from lba_mpi.numerics.space import Dirac, Field, square
from lba_mpi.parallel.random import Generator

MODES = 8


class AcceptLowModes(AcceptByDeterminant):
    def log_determinant(self, q: Dirac) -> tuple[float, int]:
        highest, tolerance = self.quarks.highest, self.settings.tolerance
        if highest == math.inf:
            highest = 1.05 * spectrum_ends(square(q), self.starts[0], 1e-3, ends=(-1,))[0]
        values, q_ops = lowest_modes(q, highest, self.starts, MODES, tolerance)
        return self.polynomial.log_correction(values), q_ops

    @cached_property
    def starts(self) -> list[Field]:
        """Always the same, so that the result depends on the field alone."""
        streams = (Generator(0).stream("low modes", 0, draw) for draw in range(2 * MODES))
        return [self.quarks.gaussian_spinor(stream) for stream in streams]
