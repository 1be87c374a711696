"""Whether stored fields are exact, by the same rules as the results of their run."""

from collections.abc import Iterable
from pathlib import Path

from lba_mpi.errors import InputError
from lba_mpi.storage import StoredRun
from lba_mpi.storage.fields import StoredField
from lba_mpi.storage.fields.origin import run_of, settings_of

_judged: dict[str, str | None] = {}


def approximation_of(fields: Iterable[StoredField]) -> str | None:
    """Why these fields do not follow the exact distribution, if they do not. Not collective."""
    return next(filter(None, map(_approximation, fields)), None)


def _approximation(field: StoredField) -> str | None:
    settings = settings_of(field.job)
    if field.approximate or not field.job or not settings:
        return field.approximate
    if field.updates_done is not None and field.updates_done <= settings.get("thermalization", -1):
        return "a field was taken during thermalization"
    if settings.get("algorithm.name") == "quenched":
        return None
    # Away from its run, a field can be judged only by its job.
    run = run_of(field) or StoredRun(Path(), field.job, 0, 0, None, [], {})
    version = repr((run.job, run.replica, run.updates_done, run.history[-1:]))
    if version not in _judged:
        _judged[version] = _judge(run)
    return _judged[version]


def _judge(run: StoredRun) -> str | None:
    from lba_mpi.analysis.checks.diagnostics import approximation
    from lba_mpi.analysis.statistics.ensemble import Ensemble
    from lba_mpi.analysis.statistics.options import Options

    try:
        ensemble = Ensemble([run], Options())
        ensemble.stored("accepted")  # reading any series checks all segments for damage
        return approximation(ensemble)
    except (InputError, KeyError) as error:
        return f"the job or the run of a field cannot be read ({error})"
