"""Observables of the links alone."""

from lba_mpi.job import Measurement
from lba_mpi.measurements import Series, real_and_imaginary
from lba_mpi.model import Model, Streams, WithCharge, WithPolyakovLoops


def plaquette(model: Model, options: Measurement, streams: Streams) -> Series:
    return {"plaquette": model.gauge.plaquette()}


def charge(model: WithCharge, options: Measurement, streams: Streams) -> Series:
    return {"charge": model.charge()}


def polyakov(model: WithPolyakovLoops, options: Measurement, streams: Streams) -> Series:
    return {"polyakov": real_and_imaginary(model.polyakov_loops())}
