import pytest

from lba_mpi.cli import main


@pytest.fixture
def lba(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder: its status, output and error output."""
    monkeypatch.chdir(tmp_path)

    def lba(*arguments):
        with pytest.raises(SystemExit) as end:
            main(arguments)
        return end.value.code, *capsys.readouterr()

    return lba
