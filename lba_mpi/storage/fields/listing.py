"""Stored fields as one ensemble: each field once, with its weight and its place in its chain.

Only headers and samples of the links are read here. Nothing is collective.
"""

import hashlib
import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lba_mpi.errors import InputError
from lba_mpi.job.lattice import Lattice
from lba_mpi.job.paths import by_number
from lba_mpi.job.schema import described
from lba_mpi.storage.blocks import canonical
from lba_mpi.storage.fields.base import Size, StoredField
from lba_mpi.storage.fields.formats import fields_in, open_field
from lba_mpi.storage.fields.origin import chain_of, distribution, log_weight_of, sign_of

MOST_SAMPLED_LINKS = 1 << 18
"""Complex numbers. Of a larger field, one time slice has to stand for the whole."""

log = logging.getLogger(__name__)


class Member(NamedTuple):
    field: StoredField
    fingerprint: str
    number: int | None
    """Its update, or else its place in a file of several. A rejected update repeats the links."""
    log_weight: float | None

    @property
    def identity(self) -> str:
        return self.fingerprint if self.number is None else f"{self.fingerprint}@{self.number}"


def list_ensemble(
    paths: Iterable[str | Path], lattice: Lattice | Size | None = None
) -> list[Member]:
    """The distinct fields of these files, in their order. Refuses a mixture of ensembles."""
    found = [member for path in paths for member in members_in(Path(path), lattice)]
    numbered = {member.fingerprint for member in found if member.number is not None}
    members: dict[str, Member] = {}
    repeated = []
    for member in found:
        if member.identity in members or member.identity in numbered:
            repeated.append(member.field.path)
        else:
            members[member.identity] = member
    check_one_ensemble(list(members.values()))
    if repeated:
        log.warning(
            "each field counts once: left out %d repeated one(s), such as %s",
            *(len(repeated), repeated[0]),
        )
    return list(members.values())


def members_in(path: Path, lattice: Lattice | Size | None = None) -> Iterator[Member]:
    names = fields_in(path, lattice)
    for index, name in enumerate(names):
        field = open_field(name, lattice)
        number = index if field.updates_done is None and len(names) > 1 else field.updates_done
        field.sign = sign_of(field)
        yield Member(field, fingerprint(field), number, log_weight_of(field))


def fingerprint(field: StoredField) -> str:
    """The same for the same links, also if a format keeps only 32 bits or two rows of them."""
    region = [slice(0, extent) for extent in field.shape]
    if math.prod(field.shape) > MOST_SAMPLED_LINKS:
        region[0] = slice(field.shape[0] // 2, field.shape[0] // 2 + 1)
    links = field.read(tuple(region))
    with np.errstate(all="ignore"):  # damage is for `verify` to name
        sample = (links[..., :2, :] if field.model == "qcd" else links).astype(np.complex64)
    return hashlib.sha256(canonical(sample)).hexdigest()[:20]


def check_one_ensemble(members: Sequence[Member]) -> None:
    def traits(member: Member) -> dict[str, Any]:
        field = member.field
        weight = None if member.log_weight is None else "set"
        weights = {"the weight": weight, "the sign": field.sign and "set"}
        return {"the lattice": field.label, **distribution(field.job), **weights}

    for member in members[1:]:
        first, other = traits(members[0]), traits(member)
        for key in (key for key in first | other if first.get(key) != other.get(key)):
            raise InputError(
                f"{members[0].field.path} and {member.field.path} are not of one ensemble: {key} "
                f"is {described(first.get(key))} in one, and {described(other.get(key))} in the "
                "other"
            )


def chain_order(members: Sequence[Member]) -> list[Member]:
    """Chain after chain, each in the order of its updates, as autocorrelations need it.

    Where headers do not tell, files whose names differ only in numbers go by these numbers.
    """
    chains: dict[str, list[Member]] = {}
    for member in members:
        field = member.field
        if field.job and field.updates_done is not None:
            name = f"{chain_of(field.job, field.replica)} {field.key}"
        else:
            name = re.sub(r"[0-9]+", "0", str(field.path))
        chains.setdefault(name, []).append(member)

    def place(member: Member) -> tuple[int, list[str | int]]:
        field = member.field
        return (field.updates_done or 0) if field.job else 0, by_number(str(field.path))

    return [member for chain in chains.values() for member in sorted(chain, key=place)]
