"""The Wilson flow: the energy density at each of its steps, and the charge after the last."""

from lba_mpi.job import WilsonFlow
from lba_mpi.measurements import Series
from lba_mpi.model import Streams, WithFlow


def measure(model: WithFlow, options: WilsonFlow, streams: Streams) -> Series:
    flow = model.flow()
    energies = [flow.energy()]
    for _ in range(options.steps):
        flow.step(options.time / options.steps)
        energies.append(flow.energy())
    return {"flow_energy": energies, "charge": flow.charge()}
