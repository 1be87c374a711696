"""The `start` key of a job: the first gauge field."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationInfo

from lba_mpi.job.paths import File
from lba_mpi.job.section import Refusal, Section, unknown
from lba_mpi.job.values import Integer, shown


class ChargeStart(Section):
    """A homogeneous field of this topological charge, with random Polyakov loops."""

    charge: Integer


class FileStart(Section):
    """A stored gauge field."""

    file: File


STARTS: dict[str, type[Section]] = {"charge": ChargeStart, "file": FileStart}


def start_field(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, str) and given.strip().lower() in ("cold", "hot"):
        return given.strip().lower()
    if not isinstance(given, Mapping) or len(given) != 1:
        raise Refusal(f"expected cold, hot, {{charge: Q}} or {{file: PATH}}, found {shown(given)}")
    (key,) = map(str, given)
    if key.lower() not in STARTS:
        raise Refusal(unknown("key", key, STARTS), key)
    return STARTS[key.lower()].model_validate(given, context=info.context)


Start = Annotated[Literal["cold", "hot"] | ChargeStart | FileStart, BeforeValidator(start_field)]
