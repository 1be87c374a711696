"""Jobs cut down to what a test can afford."""

from lba_mpi import make_job
from lba_mpi.job.consistency import SHORTEST_FIT
from lba_mpi.job.scan import without_scan


def shortened(job, updates):
    """With the last node of its grid at its last two points; QCD gets one update on 4⁴."""
    qcd = job.model == "qcd"
    algorithms = [job.algorithm.model_dump(), *(point.get("algorithm", {}) for point in job.points)]
    is_fitted = any("filtered" in str(algorithm) for algorithm in algorithms)
    most = {"thermalization": SHORTEST_FIT if is_fitted else 2, "updates": 1 if qcd else updates}

    def capped(keys):
        return keys | {key: min(keys[key], most[key]) for key in most if key in keys}

    keys = capped(without_scan(job)) | ({"lattice": {"L": 4, "T": 4}} if qcd else {})
    scan = {key: values[-1:] for key, values in job.scan.items()}
    return make_job(keys | {"scan": scan, "points": list(map(capped, job.points[-2:]))})
