"""Starting a chain from a stored gauge field."""

from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from lba_mpi.errors import InputError
from lba_mpi.production.chain import Chain
from lba_mpi.storage.fields import open_field
from lba_mpi.storage.ranks import on_each, on_first


def start_from_file(chain: Chain, path: Path, comm: MPI.Intracomm) -> str:
    """Verify the field, give each rank its block, and return the field's digest. Collective."""
    own = chain.state()["links"]
    field = on_first(comm, lambda: open_field(path))
    if field.shape != tuple(own.shape):
        raise InputError(
            f"{path} holds links of shape {field.shape} (time first), but the job's lattice needs "
            f"{tuple(own.shape)}"
        )
    digest = on_first(comm, field.verify)
    links = np.empty_like(own.data)

    def read() -> None:
        links[...] = field.read(own.region)
        if not _is_unitary(links):
            raise InputError(f"{path} holds links that are not unitary")

    on_each(comm, read)
    chain.start_from(links)
    return digest


def _is_unitary(links: NDArray[np.complex128]) -> bool:
    """To single precision. Links [t, x, μ] are phases; with more axes they end in matrices."""
    matrices = links[..., None, None] if links.ndim == 3 else links
    products = matrices @ matrices.conj().swapaxes(-1, -2)
    return np.allclose(products, np.eye(products.shape[-1]), rtol=0, atol=1e-5)
