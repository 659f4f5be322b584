from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def faults():
    """Small invented files that readers have got wrong."""
    return Path(__file__).parent / "faults"


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file whose name says nothing about its format."""

    def save(contents, encoding="utf-8"):
        path = tmp_path / "table"
        path.write_bytes(contents.encode(encoding) if isinstance(contents, str) else contents)
        return path

    return save
