import pytest

import bayes_agri as ba


@pytest.fixture
def read(tmp_path):
    """Saves the content as a file, and reads it."""

    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ba.read(path, **options)

    return read
