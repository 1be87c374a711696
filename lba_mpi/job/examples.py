"""The example jobs: `jobs/` in a checkout, which a wheel carries inside the package."""

from pathlib import Path

from lba_mpi.errors import InputError
from lba_mpi.job.section import unknown


def examples() -> dict[str, Path]:
    """The files by name."""
    package = Path(__file__).parent.parent
    folder = package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"
    return dict(sorted((file.stem, file) for file in folder.glob("*.yaml")))


def summary(example: Path) -> str:
    """What an example is for: the first line of its opening comment."""
    return example.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")


def write_example(name: str, target: Path | None = None) -> Path:
    """Copy an example to a new file, by default NAME.yaml in the current folder."""
    known = examples()
    source = known.get(name.lower().removesuffix(".yaml"))
    if source is None:
        raise InputError(unknown("example", name, known))
    if target is None or target.is_dir():
        target = Path(target or "", source.name)
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already; choose another name with --out") from None
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    return target
