"""The example jobs: `jobs/` in a checkout, which a wheel carries inside the package."""

from pathlib import Path

from lba_mpi.errors import InputError
from lba_mpi.job.section import unknown

THESIS = "thesis"


def examples(collection: str = "") -> dict[str, Path]:
    """The files by name; with a `collection`, those in that subfolder, as COLLECTION/NAME."""
    package = Path(__file__).parent.parent
    folder = package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"
    files = (folder / collection).glob("*.yaml")
    return dict(sorted((Path(collection, file.stem).as_posix(), file) for file in files))


def summary(example: Path) -> str:
    """What an example is for: the first line of its opening comment."""
    return example.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")


def write_example(name: str, target: Path | None = None) -> Path:
    """Copy an example to a new file, by default NAME.yaml in the current folder."""
    known = examples() | examples(THESIS)
    source = known.get(name.lower().removesuffix(".yaml"))
    if source is None:
        raise InputError(unknown("example", name, known if "/" in name else [*examples(), THESIS]))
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
