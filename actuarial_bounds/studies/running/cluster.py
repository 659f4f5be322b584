"""Running on dask. Importing this needs the ``dask`` extra."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from actuarial_bounds.errors import InputError, require

distributed = require("distributed", "dask")
WorkerPlugin: Any = distributed.WorkerPlugin

CONNECTION_SECONDS = 10

# dask's profiler and health checks take a tenth of a core, and its eager return of freed memory
# makes NumPy fault its working arrays in again and again.
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.nanny.pre-spawn-environ": {},
}
# Ctrl-C reaches the whole process group. The study stops its workers, so they need not answer it.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"

_log = logging.getLogger(__name__)


class _Delivery(WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands this to every worker once, those that start later included.

    Scattered data would not do: it is lost with the workers that hold it.
    """

    def __init__(self, receive: Callable[[], None], discard: Callable[[], None]) -> None:
        self.receive, self.discard = receive, discard

    def setup(self, worker: Any) -> None:
        self.receive()

    def teardown(self, worker: Any) -> None:
        self.discard()


@contextmanager
def delivering(
    client: Any, checksum: str, receive: Callable[[], None], discard: Callable[[], None]
) -> Iterator[None]:
    """Have each of a cluster's workers call ``receive`` as it joins, and ``discard`` at the end."""
    name = f"actuarial-bounds-{checksum[:16]}"
    try:
        client.register_plugin(_Delivery(receive, discard), name=name)
    except ImportError as error:
        raise InputError(
            f"The scheduler and every worker need actuarial-bounds installed: {error}."
        ) from error
    try:
        yield
    finally:
        # The study's outcome stands even if the cluster has gone by now.
        with suppress(Exception):
            if client.status == "running":
                client.unregister_worker_plugin(name)


@contextmanager
def local_cluster(size: int) -> Iterator[Any]:
    """A client of that many single-threaded processes, reachable from this machine only."""
    with require("dask.config", "dask").set(_LOCAL_SETTINGS), ExitStack() as running:
        with _uninterrupted():
            cluster = distributed.LocalCluster(
                n_workers=size,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                # Cells hold nothing that dask could spill, so a limit would only kill them.
                memory_limit=0,
                preload=[_IGNORE_CTRL_C],
                silence_logs=logging.CRITICAL,
            )
            running.enter_context(cluster)
            client = running.enter_context(distributed.Client(cluster, set_as_default=False))
        yield client


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM, since dask cannot close a cluster that has half started."""
    received: list[int] = []
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                previous = signal.signal(number, lambda sent, _: received.append(sent))
                undo.callback(signal.signal, number, previous)
        if sys.platform != "win32":
            # Workers inherit the mask, which guards them until their preload runs. The tracker
            # comes first because starting it lifts the mask.
            resource_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if received:
        signal.raise_signal(received[0])


@contextmanager
def remote_cluster(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address."""
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://scheduler:8786.")
    try:
        client = distributed.Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No dask scheduler answers at {address}: {error}") from error
    with _quiet("distributed.client"), client:
        if not client.nthreads():
            _log.warning("The scheduler at %s has no workers yet. Waiting for one.", address)
        yield client


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """dask logs a lost connection with tracebacks. The cells that it fails say so already."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
