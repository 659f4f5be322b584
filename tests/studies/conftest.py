import pytest

from actuarial_bounds.studies.running.cluster import local_cluster
from tests.studies.support import Witness, plugged, vouch_for_tests


@pytest.fixture
def witness(tmp_path):
    method = Witness(tmp_path)
    with plugged(bound_methods=[method]), vouch_for_tests():
        yield method


@pytest.fixture(scope="package")
def client():
    with local_cluster(2) as client:
        yield client
