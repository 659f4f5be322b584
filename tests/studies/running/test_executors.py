import multiprocessing
import os
import signal
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest
import xarray as xr
from attrs import frozen
from threadpoolctl import threadpool_info, threadpool_limits

import actuarial_bounds as ab
from actuarial_bounds.studies.running import workers
from tests.studies.support import QUICK, Witness, certain_portfolio, plugged, small_portfolio

DRIFTS = {"drift": np.linspace(0, 0.1, 12)}
DASK = pytest.param("client", marks=pytest.mark.slow)


def two_hundred_cells(executor=None):
    vary = {
        "returns.drift": np.linspace(0.01, 0.05, 5),
        "returns.volatility": np.linspace(0, 0.2, 5),
        "conditioning": [ab.Taylor(), ab.Geometric()],
        "scale": [1, 100],
        "age": [60, 75.5],
    }
    portfolio = small_portfolio().diversified()
    return ab.sweep(portfolio, vary, stop_loss=[60, 6000], methods=QUICK, executor=executor)


@pytest.fixture(scope="module")
def in_process():
    results = two_hundred_cells()
    assert results.error.size == 200
    assert (results.error == "").all()
    return results


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


class Remote(Executor):
    """A pool whose workers cannot see this machine's files. It counts the batches sent to them."""

    def __init__(self, pool):
        self.pool, self.parcels, self.versions = pool, 0, {}

    def submit(self, function, ticket, index, parcel):
        self.parcels += parcel is not None
        ticket = ticket._replace(path=None, versions=ticket.versions | self.versions)
        return self.pool.submit(function, ticket, index, parcel)


@frozen
class Heavy(ab.Brownian):
    """Returns that note each process in which they are unpickled."""

    witness: Witness

    def __reduce__(self):
        return _arrive, (self.drift, self.volatility, self.witness)


def _arrive(drift, volatility, witness):
    with (witness.folder / "arrivals").open("a") as arrivals:
        arrivals.write(f"{os.getpid()}\n")
    return Heavy(drift, volatility, witness)


@pytest.mark.parametrize("executor", ["pool", DASK])
def test_two_hundred_cells_are_identical_wherever_they_run(in_process, executor, request):
    xr.testing.assert_identical(two_hundred_cells(request.getfixturevalue(executor)), in_process)


@pytest.mark.parametrize("executor", ["pool", DASK])
def test_a_scripts_plugin_joins_the_default_bracket_on_workers(executor, witness, request):
    def sweep(executor):
        return ab.sweep(small_portfolio(), {"drift": [0, 0.05]}, tvar=0.99, executor=executor)

    results = sweep(request.getfixturevalue(executor))
    assert all("witness" in methods for methods in results.methods.values)
    assert len(witness.calls()) == 2
    assert str(os.getpid()) not in witness.calls()
    xr.testing.assert_identical(results, sweep(None))


def test_threads_give_the_same_too(threads):
    sweep = partial(ab.sweep, small_portfolio().diversified(), DRIFTS, stop_loss=60, methods=QUICK)
    xr.testing.assert_identical(sweep(executor=threads), sweep())


@pytest.mark.parametrize("executor", ["pool", DASK])
def test_what_cells_share_reaches_each_worker_once(executor, tmp_path, request):
    risk = ab.Portfolio(small_portfolio().policies, Heavy(0.04, 0.1, Witness(tmp_path)))
    executor = request.getfixturevalue(executor)
    ab.sweep(risk, {"scale": range(1, 21)}, stop_loss=5, methods="conditional", executor=executor)
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals)) <= 2


def test_workers_that_share_no_files_are_sent_the_plan(pool):
    remote = Remote(pool)
    vary = {"drift": np.linspace(0, 0.1, 40)}
    results = ab.sweep(certain_portfolio(), vary, stop_loss=2, methods=QUICK, executor=remote)
    assert 1 <= remote.parcels < 10
    assert (results.error == "").all()


def test_a_worker_with_another_version_is_refused(pool):
    remote = Remote(pool)
    remote.versions = {"actuarial-bounds": "99"}
    with pytest.raises(ab.InputError, match="Install the same version"):
        ab.sweep(certain_portfolio(), DRIFTS, stop_loss=1.5, executor=remote)


@pytest.mark.slow
def test_a_killed_dask_worker_loses_nothing(client, witness):
    options = {"stop_loss": 2, "methods": [*QUICK, "witness"]}
    witness.arm(cell=4, signal=signal.SIGKILL)
    results = ab.sweep(certain_portfolio(), DRIFTS, executor=client, **options)
    assert len(witness.calls()) > 12
    xr.testing.assert_identical(results, ab.sweep(certain_portfolio(), DRIFTS, **options))
    client.wait_for_workers(2)
    assert not any(client.run(lambda: bool(workers.delivered or workers.opened)).values())


def test_a_broken_pool_fails_its_cells_and_a_rerun_finishes_them(witness, tmp_path):
    options = {"stop_loss": 2, "methods": [*QUICK, "witness"], "output": tmp_path / "results.nc"}
    witness.arm(cell=4, signal=signal.SIGKILL)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(ab.FailedCellWarning, match="(?s)9 of 12 cells failed.*BrokenProcessPool"),
    ):
        ab.sweep(certain_portfolio(), DRIFTS, executor=pool, **options)
    assert (ab.sweep(certain_portfolio(), DRIFTS, **options).error == "").all()
    assert len(witness.calls()) == 4 + 9


@pytest.mark.slow
def test_the_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
    connections = [one for process in processes for one in process.net_connections()]
    assert {one.laddr.ip for one in connections if one.status == "LISTEN"} == {"127.0.0.1"}


def test_blas_has_one_thread_during_a_study_and_its_own_number_after(threads, tmp_path):
    def blas_threads():
        return {library["num_threads"] for library in threadpool_info()}

    seen = set()

    class Counter(Witness):
        def stop_loss(self, total, retentions, settings):
            seen.update(blas_threads())
            return np.zeros_like(retentions)

    with threadpool_limits(2), plugged(bound_methods=[Counter(tmp_path)]):
        methods = ["witness", "conditional"]
        ab.sweep(certain_portfolio(), DRIFTS, stop_loss=2, methods=methods, executor=threads)
        assert (seen, blas_threads()) == ({1}, {2})
