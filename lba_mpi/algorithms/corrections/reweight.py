"""Noisy reweighting: det(1 − R) = ⟨exp(η†η − η†(1 − R)⁻¹η)⟩ over Gaussian η."""

import math

import numpy as np

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.numerics.space import Dirac


class Reweight(Correction):
    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        exponents, iterations = [], 0
        for draw in range(self.settings.noise_vectors):
            eta = self.noise(update, draw)
            solved = self.inverse_form(new, eta)
            exponents.append(self.space.dot(eta, eta) - solved.form)
            iterations += solved.iterations
        log_mean = float(np.logaddexp.reduce(exponents)) - math.log(len(exponents))
        return {"log_weight": log_mean} | self.cost(iterations)
