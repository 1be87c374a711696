"""Jobs cut down to what a test can afford."""

from lba_mpi import make_job
from lba_mpi.job.consistency import SHORTEST_FIT
from lba_mpi.job.scan import without_scan


def shortened(job, updates):
    """With the last node of its grid at its last two points; QCD gets one light update on 4⁴."""
    qcd = job.model == "qcd"

    def capped(keys):
        algorithm = keys.get("algorithm", job.algorithm.model_dump())
        is_fitted = algorithm.get("polynomial") == "filtered"
        most = {
            "thermalization": SHORTEST_FIT if is_fitted else 2,
            "updates": 1 if qcd else updates,
        }
        if is_fitted:
            keys = {"thermalization": job.thermalization} | keys
        if qcd and "reflections" in keys.get("algorithm", ()):
            keys = keys | {"algorithm": algorithm | {"reflections": 1}}
        return keys | {key: min(keys[key], most[key]) for key in most if key in keys}

    keys = capped(without_scan(job)) | ({"lattice": {"L": 4, "T": 4}} if qcd else {})
    scan = {key: values[-1:] for key, values in job.scan.items()}
    return make_job(keys | {"scan": scan, "points": list(map(capped, job.points[-2:]))})
