"""Starting a chain from a stored gauge field."""

from pathlib import Path

from mpi4py import MPI

from lba_mpi.production.chain import Chain
from lba_mpi.storage.fields import load_links


def start_from_file(chain: Chain, path: Path, comm: MPI.Intracomm) -> str:
    """Verify the field, give each rank its block, and return the field's digest. Collective."""
    links, digest = load_links(path, chain.job, chain.state()["links"], comm)
    chain.start_from(links)
    return digest
