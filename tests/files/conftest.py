import pytest

from clash_grf.files import read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as trial.csv, and read that file."""

    def read(content, **options):
        path = tmp_path / "trial.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read
