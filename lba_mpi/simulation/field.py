"""A gauge field as users see it: one array of the whole lattice, which every rank holds."""

import json
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from lba_mpi.errors import InputError
from lba_mpi.job import Job, WilsonFlow, make_job
from lba_mpi.job.measurements import MEASUREMENTS
from lba_mpi.job.schema import digest
from lba_mpi.job.section import first_refusal
from lba_mpi.simulation.dirac import Complex, Dirac, complex_array, model_for, own_part, whole
from lba_mpi.simulation.together import agree, communicator
from lba_mpi.simulation.verdicts import approximation_of
from lba_mpi.storage.blocks import Region
from lba_mpi.storage.fields.base import SU3_SITE, StoredField
from lba_mpi.storage.fields.conversion import convert_field
from lba_mpi.storage.fields.loading import check_boundary_for, check_header_for
from lba_mpi.storage.fields.survey import group_fault, u1_plaquette_and_charge
from lba_mpi.storage.ranks import on_first

if TYPE_CHECKING:
    from mpi4py import MPI

    from lba_mpi.model import Flow, WithMatrix

INHERITED = ("beta", "kappa", "c_sw", "boundary", "sf", "c_M")


class Field:
    """A gauge field, which never changes.

    `links` are U(1) phases [t, x, μ], or SU(3) matrices [t, x₁, x₂, x₃, μ, row, column], with μ = 0
    for time. They are copied. A `job`, such as another field's, gives `dirac` its defaults.

    Making a field and calling its methods are collective over `comm`: by default all ranks, and in
    a measurement those of its run. Each rank passes the same whole arrays, works on its own block,
    and gets the same result.
    """

    def __init__(
        self,
        links: ArrayLike,
        job: Job | Mapping[str, Any] | None = None,
        *,
        comm: "MPI.Intracomm | None" = None,
    ) -> None:
        links = complex_array(links, "links").copy()
        if not links.size or (links.shape[2:] != (2,) and links.shape[4:] != SU3_SITE):
            raise InputError(
                "links must have the shape (T, L, 2), or (T, L, L, L, 4, 3, 3) in four dimensions, "
                f"not {links.shape}"
            )
        if not np.isfinite(links).all():
            raise InputError("the array holds links that are not finite")
        if fault := next(filter(None, map(group_fault, links)), None):
            hint = "; for angles, pass exp(1j * angles)" * (not links.imag.any())
            raise InputError(f"the array {fault}{hint}")
        job = job.resolved() if isinstance(job, Job) else job
        header = {"phi_prime": job["sf"]["phi_prime"]} if job and "sf" in job else {}
        self._hold(links, job, header, communicator(comm))
        agree(self._comm, "Field", links)

    @classmethod
    def _trusted(cls, *parts: Any) -> Self:
        """From links that are known to be sound, and alike on all ranks."""
        field = cls.__new__(cls)
        field._hold(*parts)
        return field

    def _hold(
        self,
        links: Complex,
        job: Mapping[str, Any] | None,
        header: Mapping[str, Any],
        comm: "MPI.Intracomm",
        path: Path = Path("the field"),
    ) -> None:
        """`header` is as `header_of` gives it, and goes into saved copies."""
        links.flags.writeable = False
        self._links, self._job, self._comm = links, json.dumps(job), comm
        self._header, self._path = header, path

    def __repr__(self) -> str:
        stored = self._stored()
        facts = [f"{stored.model} {stored.label}"] + ["sf"] * bool(stored.phi_prime)
        names = ("updates_done", "log_weight", "sign")
        facts += [f"{name} {self._header[name]:.10g}" for name in names if name in self._header]
        return f"<Field: {', '.join(facts)}>"

    @property
    def links(self) -> Complex:
        """The whole array, read-only. To change it, make a new `Field` from a copy."""
        return self._links.view()

    @property
    def log_weight(self) -> float:
        """ln of the field's weight in averages: 0 unless reweighted, and NaN if it is unknown."""
        return float(self._header.get("log_weight", 0.0))

    @property
    def sign(self) -> float:
        """The weight is sign × exp(log_weight). It is that of det M for odd flavours, else 1."""
        return float(self._header.get("sign", 1.0))

    @property
    def job(self) -> dict[str, Any] | None:
        """The field's own job as nested dictionaries, if it has one."""
        job: dict[str, Any] | None = json.loads(self._job)
        return job

    def digest(self) -> str:
        """The `field_digest` of the links, as runs and `lba inspect` give it."""
        return self._stored().digest()

    def plaquette(self) -> float:
        """The mean of Re P, or in 4D of Re tr P / 3."""
        if model := self._model("plaquette"):
            return float(model.gauge.plaquette())
        stored = self._stored()
        if stored.model == "qcd":
            return stored.survey.plaquette(stored.phi_prime)
        return u1_plaquette_and_charge(self._links)[0]

    def charge(self) -> float:
        """The topological charge: in 2D Σ arg P / 2π, which is whole.

        In 4D it comes from the clover leaves, and nears a whole number only on a `flowed` field.
        """
        if self._links.ndim > 3:
            return self._flow("charge").charge()
        model = self._model("charge")
        return int(model.charge()) if model else u1_plaquette_and_charge(self._links)[1]

    def energy(self) -> float:
        """In 4D, the energy density E from the clover leaves."""
        return self._flow("energy").energy()

    def flowed(self, time: float, step: float = 0.05) -> "Field":
        """In 4D, the field after this time of the Wilson flow, in equal steps of at most `step`.

        It keeps this field's weight and its job's quarks, but is no member of that job's ensemble.
        """
        keys = {"time": time if time != 0 else step, "step": step}
        try:
            steps = WilsonFlow.model_validate(keys).steps if time != 0 else 0
        except ValidationError as failure:
            refusal = first_refusal(failure)
            raise InputError(f"{refusal.path[0]}: {refusal}") from None
        flow = self._flow("flowed", time, step)
        for _ in range(steps):
            flow.step(time / steps)
        header = {**self._header, "approximate": "the fields were smoothed by the Wilson flow"}
        links = whole(flow.grid, flow.gauge.own)
        return self._trusted(links, self.job, header if steps else self._header, self._comm)

    def measure(self, what: Any, *, seed: int = 1, **quarks: Any) -> dict[str, Any]:
        """The series of built-in measurements on this field, by name.

        `what` is as a job's `measure`, such as "polyakov" or {"pion": {"source": "origin"}}. The
        `quarks` are set as for `dirac`, and may have `c_M`. Random sources follow from `seed` and
        the links. In 2D the operator Q is the plain one, as for the algorithm `external`.
        """
        from lba_mpi.measurements import built_in, purpose_of
        from lba_mpi.parallel.random import Generator

        if unknown := quarks.keys() - set(INHERITED):
            raise InputError(f"measure takes {', '.join(INHERITED)} and seed, not {unknown.pop()}")
        keys = self._keys(self._stored(), {k: v for k, v in quarks.items() if v is not None})
        job = make_job(
            keys | {"algorithm": "external", "updates": 1, "measure": what, "seed": seed}
        )
        if job.functions():
            raise InputError("measure takes built-in measurements; call your own function yourself")
        agree(self._comm, "measure", job.resolved())
        model = self._with_quarks(keys, job.has_quarks and quarks.get("kappa") is None)
        model.gauge.assign(self._links[own_part(model)])
        generator = Generator(int(digest([seed, self.digest()])[:16], 16))
        streams = {name: partial(generator.stream, name, 0) for name in MEASUREMENTS}
        series: dict[str, Any] = {}
        for name, options in job.measure.items():
            series |= built_in(name)(model, options, streams[purpose_of(name)])
        return {name: np.asarray(values, float)[()] for name, values in series.items()}

    def dirac(
        self,
        kappa: float | None = None,
        *,
        c_sw: float | None = None,
        boundary: str | None = None,
        sf: Mapping[str, Any] | None = None,
        beta: float | None = None,
    ) -> Dirac:
        """The quark matrix M itself on this field, not the Hermitean or even-odd operator.

        The arguments are the job keys of these names. They default to the field's own job's, and
        without one to a job file's defaults. `beta` only sets the one-loop `sf.c_t_tilde`.
        """
        given = zip(INHERITED, (beta, kappa, c_sw, boundary, sf, None), strict=True)
        keys = self._keys(self._stored(), {key: value for key, value in given if value is not None})
        agree(self._comm, "dirac", keys)
        return Dirac(self._with_quarks(keys, kappa is None), self._links)

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write a new file, as `lba convert` does: by default in the format of its suffix."""
        agree(self._comm, "save", os.fspath(path))
        stored, out = self._stored(), Path(path)
        on_first(self._comm, lambda: convert_field(stored, out, format, judge=approximation_of))

    def _stored(self) -> StoredField:
        return _InMemory(self._path, self._links, self._header)

    def _keys(self, stored: StoredField, given: Mapping[str, Any]) -> dict[str, Any]:
        (T, L, *_), job = stored.extents, self.job or {}
        keys = {"model": stored.model, "lattice": {"L": L, "T": T}, "beta": 0.0}
        keys |= {"boundary": "sf"} if stored.phi_prime else {}
        keys |= {key: job[key] for key in INHERITED if key in job} | dict(given)
        sf = job.get("sf", {}) | dict(given.get("sf", {}))
        if keys.get("boundary") == "sf":
            angles = {"phi": stored.phi, "phi_prime": stored.phi_prime}
            # Neither the quarks nor the plain mean of the plaquettes feel c_t.
            keys["sf"] = {name: x for name, x in angles.items() if x} | sf | {"c_t": 1.0}
        elif "sf" not in given:
            keys.pop("sf", None)
        return keys

    def _with_quarks(self, keys: Mapping[str, Any], inherits_kappa: bool) -> "WithMatrix":
        if inherits_kappa and not keys.get("kappa"):
            raise InputError("the field has no job that sets kappa, so pass kappa=...")
        if not _is_cubic(stored := self._stored()):
            raise InputError(
                f"quarks need equal extents in space, but the field's are {stored.label}"
            )
        model = model_for(self._comm, keys)
        check_header_for(model.job, stored)
        check_boundary_for(model.job, stored)
        return model

    def _flow(self, call: str, *arguments: float) -> "Flow":
        agree(self._comm, call, *arguments)
        stored = self._stored()
        if stored.model != "qcd" or stored.phi_prime:
            raise InputError(f"{call} is for periodic fields in four dimensions")
        if (model := self._model(call)) is None:
            raise InputError(f"{call} needs L x L x L x T with even L, T >= 4, not {stored.label}")
        flow: Flow = model.flow()
        return flow

    def _model(self, call: str) -> Any:
        """One that holds these links; None if no job could have this lattice."""
        agree(self._comm, call)
        stored = self._stored()
        if not _is_cubic(stored) or any(n % 2 or n < 4 for n in stored.extents):
            return None
        model = model_for(self._comm, self._keys(stored, {} if self.job else {"beta": 6.0}))
        model.gauge.assign(self._links[own_part(model)])
        return model


def _is_cubic(field: StoredField) -> bool:
    return len(set(field.extents[1:])) == 1


class _InMemory(StoredField):
    format, has_checksums = "memory", False

    def __init__(self, path: Path, links: Complex, header: Mapping[str, Any]) -> None:
        self.path, self.links, self.shape = path, links, links.shape
        vars(self).update(header, job=json.loads(header.get("job", "null")))

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return False

    def read(self, region: Region) -> Complex:
        return self.links[region]
