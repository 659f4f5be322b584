import pytest


@pytest.fixture
def saved(tmp_path):
    """Write text to a file whose name says nothing about its format."""

    def save(text, encoding="utf-8"):
        path = tmp_path / "table"
        path.write_bytes(text.encode(encoding))
        return path

    return save
