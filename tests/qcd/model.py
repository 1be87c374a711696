"""QCD on given links, taking and giving arrays of the whole lattice."""

import numpy as np
from mpi4py import MPI

from lba_mpi.job import make_job
from lba_mpi.parallel.sums import share_lines
from lba_mpi.qcd.model import Qcd


class Model(Qcd):
    """Unless a grid is given, four ranks split both directions, and two split x₁."""

    def __init__(self, theory, links, comm=MPI.COMM_SELF, algorithm="external", grid=None):
        keys = {
            name: getattr(theory, name) for name in ("boundary", "beta", "kappa", "c_sw", "c_M")
        }
        if theory.boundary == "sf":
            keys["sf"] = {name: getattr(theory, name) for name in ("theta", "c_t", "c_t_tilde")}
        keys |= {"model": "qcd", "lattice": {"L": links.shape[1], "T": len(links)}, "updates": 1}
        grid = grid or {1: [1, 1], 2: [1, 2], 4: [2, 2]}[comm.size]
        super().__init__(make_job(keys | {"algorithm": algorithm, "process_grid": grid}), comm)
        self.region = np.ix_(*(self.grid.coordinates(axis)[1:-1] for axis in range(2)))
        self.gauge.assign(links[self.region])
        self.space = self.quarks.space
        self._has_quarks = theory.sites(links, 1).reshape(*links.shape[:3], -1, 2).any(axis=-1)

    @property
    def q(self):
        return self.quarks.operator(self.gauge)

    @property
    def links(self):
        return share_lines(self.grid, self.gauge.own)

    def whole(self, own):
        return share_lines(self.grid, own)

    def spinor(self, vector):
        whole = np.zeros((*self._has_quarks.shape, 12), complex)
        whole[self._has_quarks] = vector.reshape(-1, 12)
        return self.lattice.field(whole[self.region], half=True)

    def vector(self, spinor):
        whole = share_lines(self.grid, self.lattice.values(spinor, half=True))
        return whole[self._has_quarks].ravel()
