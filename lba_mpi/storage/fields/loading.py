"""A stored gauge field for a job: checked by the first rank, then read by each rank in part."""

from pathlib import Path

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.job import Job
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.boundary import lies_on_boundary, spell_angles
from lba_mpi.storage.fields.formats import open_field
from lba_mpi.storage.fields.survey import Links
from lba_mpi.storage.ranks import Ranks, on_each, on_first


def load_links(path: Path, job: Job, own: Block, ranks: Ranks) -> tuple[Links, str]:
    """The links that belong where `own` lies, and the whole field's digest. Collective."""
    field, digest = on_first(ranks, lambda: verified_for(job, open_field(path, job.lattice)))
    return read_links(field, own, ranks), digest


def check_header_for(job: Job, field: StoredField) -> None:
    """Refuse another lattice or other boundaries, as far as the header shows them."""
    if field.label != job.lattice.label:
        raise InputError(
            f"{field.path} holds a {field.label} lattice, but the job's is {job.lattice.label}"
        )
    if job.boundary == "sf":
        field.assume_boundary(job.sf.phi_prime)
    elif field.phi_prime:
        raise InputError(
            f"{field.path} has Schrödinger-functional boundaries, but the job's are {job.boundary}"
        )


def verified_for(job: Job, field: StoredField) -> tuple[StoredField, str]:
    """The field and its digest, if it is sound and has the job's lattice and boundaries."""
    check_header_for(job, field)
    digest = field.verify()
    check_header_for(job, field)  # some formats show their boundaries only now
    check_boundary_for(job, field)
    return field, digest


def check_boundary_for(job: Job, field: StoredField) -> None:
    if job.boundary == "sf" and not lies_on_boundary(field.time_slice(0), job.sf.phi):
        found = f"phi = {spell_angles(field.phi)}" if field.phi else "no fixed boundary"
        raise InputError(
            f"{field.path} has {found} at t = 0, but the job's sf.phi is {spell_angles(job.sf.phi)}"
        )


def read_links(field: StoredField, own: Block, ranks: Ranks) -> Links:
    """Collective, so that a failure to read is raised on all ranks."""
    links = np.empty(own.data.shape, np.complex128)
    on_each(ranks, lambda: np.copyto(links, field.read(own.region)))
    return links
