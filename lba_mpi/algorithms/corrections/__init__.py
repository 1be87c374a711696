"""The ways to account for det(1 − R). `CORRECTIONS` in `job/algorithms.py` names them."""

from lba_mpi.algorithms.corrections.base import Correction, build_correction

__all__ = ["Correction", "build_correction"]
