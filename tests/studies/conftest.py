import pytest

from tests.studies.support import Witness, plugged


@pytest.fixture
def witness(tmp_path):
    method = Witness(tmp_path)
    with plugged(bound_methods=[method]):
        yield method
