import pytest


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Puts bytes into a file whose name tells nothing. Hypothesis can share it among examples."""
    path = tmp_path_factory.mktemp("fields") / "field"

    def store(content):
        path.write_bytes(content)
        return path

    return store
