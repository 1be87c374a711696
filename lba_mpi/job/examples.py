"""The examples: `jobs/` and `slurm/` in a checkout, which a wheel carries inside the package."""

from pathlib import Path

from lba_mpi.errors import InputError
from lba_mpi.job.section import unknown

THESIS, SITE, FIRST = "thesis", "site", "demo"


def _shipped(name: str) -> Path:
    package = Path(__file__).parent.parent
    return package / name if (package / name).is_dir() else package.parent / name


def examples(collection: str = "") -> dict[str, Path]:
    """The files by name; with a `collection`, those in that subfolder, as COLLECTION/NAME."""
    files = (_shipped("jobs") / collection).glob("*.yaml")
    in_order = sorted(files, key=lambda file: (file.stem != FIRST, file.stem))
    return {Path(collection, file.stem).as_posix(): file for file in in_order}


def summary(example: Path) -> str:
    """What an example is for: the first line of its opening comment."""
    return example.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")


def write_example(name: str, target: Path | None = None) -> Path:
    """Copy an example to a new file, by default NAME.yaml in the current folder."""
    known = examples() | examples(THESIS) | {SITE: _shipped("slurm") / "site.yaml"}
    source = known.get(name.lower().removesuffix(".yaml"))
    if source is None:
        names = known if "/" in name else [*examples(), THESIS, SITE]
        raise InputError(unknown("example", name, names))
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
