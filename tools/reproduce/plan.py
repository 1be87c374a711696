"""The jobs of the reproduction, at full length or shortened, and those that follow from them."""

import math
from pathlib import Path
from typing import Any

from lba_mpi import load_job, make_job
from lba_mpi.job import Job
from lba_mpi.job.scan import without_scan

ROOT = Path(__file__).parents[2]
JOBS = {file.stem: file for file in sorted((ROOT / "jobs/thesis").glob("*.yaml"))}
COST_JOBS = [name for name in JOBS if name.startswith("cost-")]

LENGTHS = ("thermalization", "updates")
SMALL_QCD_LATTICE = {"L": 4, "T": 6}
TIMED_SHARES = {"thermalization": 1 / 2, "updates": 1 / 10}

Settings = dict[str, Any]


def thesis_job(name: str, share: float) -> Job:
    """With this share of its length. Short of 1, QCD also moves to a small lattice."""
    job = load_job(JOBS[name])
    shares = dict.fromkeys(LENGTHS, share)
    keys = shortened(without_scan(job), shares)
    if job.model == "qcd" and share < 1:
        keys["lattice"] = SMALL_QCD_LATTICE
    points = [shortened(point, shares) for point in job.points]
    return make_job(keys | {"scan": job.scan, "points": points})


def second_look(job: Job, points: list[Settings]) -> Job:
    """These points of a scan again, with a fresh seed."""
    return make_job(without_scan(job) | {"points": points, "seed": job.seed + 1})


def timing(job: Job, points: list[Settings]) -> Job:
    """A brief run of these points, for their seconds per Q operation."""
    keys = shortened(without_scan(job), TIMED_SHARES)
    return make_job(keys | {"points": points, "measure": ["plaquette"]})


def shortened(keys: Settings, shares: dict[str, float]) -> Settings:
    return keys | {key: math.ceil(keys[key] * shares[key]) for key in shares if key in keys}
