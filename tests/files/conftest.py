import pytest

from analytic.files import read_measurement


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a file, whose name says nothing unless one is given."""
    folder = tmp_path_factory.mktemp("files")

    def run(content, name="data", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_measurement(folder / name, **options)

    return run
