"""The ways to account for det(1 − R). `CORRECTIONS` in `job/algorithms.py` names them."""

from pkgutil import resolve_name

from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.job import Lba
from lba_mpi.model import BosonicQuarks
from lba_mpi.parallel.random import Generator


def build_correction(quarks: BosonicQuarks, settings: Lba, generator: Generator) -> Correction:
    kind: type[Correction] = resolve_name(f"{__name__}.{settings.scheme.code}")
    return kind(quarks, settings, generator)
