import pytest

from mesa_swap.io import read_tracks


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read it as tracks."""

    def read(content, **options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tracks(tmp_path / "file", **options)

    return read
