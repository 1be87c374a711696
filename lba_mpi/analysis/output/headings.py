"""A job in words, for the top of the report. Of a scan's job, what varies may be missing."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

from markupsafe import Markup

from lba_mpi.analysis.output import labels

Job = Mapping[str, Any]

MODELS = {"schwinger": "Schwinger model", "qcd": "QCD"}
FLAVOURS = {1: "One flavour", 2: "Two flavours"}
BOUNDARIES = {"sf": "Schrödinger-functional", "antiperiodic-time": "time-antiperiodic"}
ALGORITHMS = {
    "lba": ("Local bosonic algorithm", ("n", "epsilon", "reflections", "passes", "correction")),
    "hmc": ("Hybrid Monte Carlo", ("integrator", "steps", "length")),
    "phmc": ("Polynomial Hybrid Monte Carlo", ("n", "epsilon", "ordering", "steps", "correction")),
    "quenched": ("Updates of the pure gauge theory", ()),
    "external": ("Measurements on given fields", ()),
}
"""With the parameters that are worth a mention."""


def shared(jobs: Iterable[Job]) -> Job:
    """What the jobs agree on."""

    def both(one: Job, other: Job) -> Job:
        common = {}
        for key, value in one.items():
            if isinstance(value, Mapping) and isinstance(other.get(key), Mapping):
                common[key] = both(value, other[key])
            elif key in other and value == other[key]:
                common[key] = value
        return common

    rest = iter(jobs)
    return reduce(both, rest, next(rest, {}))


def physics(job: Job) -> Markup:
    """Such as `Schwinger model on 8 × 20 sites at β = 3, κ = 0.24`."""
    words = labels.looked_up(MODELS, job.get("model", "Lattice simulation"))
    if job.get("algorithm", {}).get("name") == "quenched":
        words = "Quenched " + words
    lattice = job.get("lattice", {})
    if lattice:
        space = f"{lattice.get('L', 'L')}{'³' if job.get('model') == 'qcd' else ''}"
        words += f" on {space} × {lattice.get('T', 'T')} sites"
    # A κ of 0 stands for none, and so does a clover coefficient of 0.
    couplings = {"beta": job.get("beta")} | {k: job.get(k) or None for k in ("kappa", "c_sw")}
    return words + (" at " + values if (values := labels.settings(couplings)) else "")


def method(job: Job) -> Markup:
    """A sentence on the quarks, and one on the algorithm."""
    algorithm, sentences = job.get("algorithm", {}), []
    name = algorithm.get("name")
    if name in ("lba", "hmc", "phmc"):
        flavours = job.get("flavours", 2)
        action = "clover" if job.get("c_sw") else "Wilson"
        sentence = f"{FLAVOURS.get(flavours, f'{flavours} flavours')} of {action} fermions"
        if boundary := job.get("boundary"):
            sentence += f", {BOUNDARIES.get(boundary, boundary)} boundaries"
        sentences.append(sentence + ".")
    elif job.get("boundary") == "sf":
        sentences.append(f"{BOUNDARIES['sf']} boundaries.")
    if name in ALGORITHMS:
        words, keys = ALGORITHMS[name]
        words += " with the filtered polynomial" * (algorithm.get("polynomial") == "filtered")
        values = {f"algorithm.{key}": algorithm.get(key) for key in keys}
        values |= {f"algorithm.{k}": algorithm.get(k) or None for k in ("even_odd", "winding")}
        listed = labels.settings(values)
        sentences.append(words + (": " + listed if listed else "") + ".")
    return Markup(" ").join(sentences)


def scan_over(keys: Iterable[str]) -> Markup:
    *others, last = [labels.key(key) for key in keys] or [Markup("replicas")]
    return "Scan over " + (Markup(", ").join(others) + " and " if others else "") + last
