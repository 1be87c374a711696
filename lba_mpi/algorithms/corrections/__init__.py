"""The ways to account for det(1 − R), by their names in a job file."""

from lba_mpi.algorithms.corrections.accept1 import AcceptOne
from lba_mpi.algorithms.corrections.accept1_adapted import AcceptOneAdapted
from lba_mpi.algorithms.corrections.accept2 import AcceptTwo
from lba_mpi.algorithms.corrections.accept2_adapted import AcceptTwoAdapted
from lba_mpi.algorithms.corrections.accept_low_modes import AcceptLowModes
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.algorithms.corrections.exact import AcceptExact, ReweightExact
from lba_mpi.algorithms.corrections.reweight import Reweight

CORRECTIONS: dict[str, type[Correction]] = {
    "accept1": AcceptOne,
    "accept1-adapted": AcceptOneAdapted,
    "accept2": AcceptTwo,
    "accept2-adapted": AcceptTwoAdapted,
    "accept-exact": AcceptExact,
    "accept-low-modes": AcceptLowModes,
    "reweight": Reweight,
    "reweight-exact": ReweightExact,
    "none": Correction,
}
