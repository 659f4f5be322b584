"""Running cells on an executor, with the workload sent to each worker once.

A task is only a ticket and a cell's number. The worker finds the workload that the ticket names
among those it has opened, or those a dask scheduler delivered, or in a temporary file. A worker
that has none of these says so, and its next task carries the workload.
"""

import copy
import hashlib
import importlib.metadata
import os
import pickle
import platform
import queue
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import cloudpickle
from attrs import frozen
from threadpoolctl import threadpool_limits

from actuarial_bounds.errors import BracketWarning, InputError
from actuarial_bounds.hooks import PROJECT, pinned, registered
from actuarial_bounds.studies.running.question import Answer, Cell, Question
from actuarial_bounds.version import __version__

Answers = Generator[tuple[int, Answer], None, None]

MOST_OPEN_WORKLOADS = 2


@frozen(eq=False)
class Workload:
    """The cells to be worked out, by number, with all else that a worker needs.

    Cells share their books, so a book is pickled once.
    """

    cells: dict[int, Cell]
    question: Question
    #: The bound methods registered where the study started, with their sources.
    methods: dict[str, tuple[Any, str]] = attrs.field(factory=lambda: registered("bound_methods"))

    def answer(self, index: int) -> Answer:
        """Work out one cell, within a ``steady_process``. A failure is an answer too."""
        cell = self.cells[index]
        try:
            # Some BLAS libraries keep a limit for each thread.
            with threadpool_limits(1), pinned("bound_methods", self.methods):
                # A copy has empty caches, so no cell depends on, or keeps, another's work.
                return self.question.ask(copy.copy(cell.risk), cell.conditioning)
        except Exception as error:
            return Answer.failure(error)


@contextmanager
def steady_process() -> Iterator[None]:
    """One BLAS thread, and no ``BracketWarning``, since answers carry its text.

    BLAS adds up in an order that depends on its thread count, and its threads would compete with
    the other workers. The settings belong to the whole process, so one thread must hold them.
    """
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", BracketWarning)
        yield


def installed_versions() -> dict[str, str]:
    """The versions of this package and of its installed plugins."""
    plugins = [entry.dist for entry in importlib.metadata.entry_points(group=PROJECT)]
    versions = sorted((plugin.name, plugin.version) for plugin in plugins if plugin)
    return {"actuarial-bounds": __version__, **dict(versions)}


delivered: dict[str, bytes] = {}
opened: dict[str, Workload] = {}
_one_at_a_time = threading.Lock()


class Ticket(NamedTuple):
    """Names a pickled workload: its checksum, the versions that made it, and a file that has it."""

    checksum: str
    versions: dict[str, str]
    path: Path | None = None


class Unprepared(NamedTuple):
    """The reply of a worker that does not have the workload."""

    worker: str


def check_executor(executor: object) -> None:
    """Raise unless cells can run on it."""
    if not (executor is None or isinstance(executor, Executor) or _is_dask_client(executor)):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a distributed.Client, "
            f"not {executor!r}."
        )


def answers(workload: Workload, executor: Any) -> Answers:
    """Each cell's number and answer, as they finish. Closing it cancels the rest."""
    if executor is None or not workload.cells:
        with steady_process():
            yield from ((index, workload.answer(index)) for index in workload.cells)
    elif isinstance(executor, ThreadPoolExecutor):
        with steady_process():
            yield from _gather(workload, lambda index, _: executor.submit(workload.answer, index))
    else:
        parcel = _packed(workload)
        ticket = Ticket(hashlib.sha256(parcel).hexdigest(), installed_versions())
        with _shared(executor, ticket, parcel) as (pool, ticket):
            yield from _gather(
                workload,
                lambda index, send: pool.submit(work, ticket, index, parcel if send else None),
            )


def work(ticket: Ticket, index: int, parcel: bytes | None) -> Answer | Unprepared:
    """The task that a worker runs. A process runs one at a time, however many threads it has."""
    with _one_at_a_time:
        if ticket.checksum not in opened:
            parcel = parcel or delivered.get(ticket.checksum) or _from_file(ticket)
            if parcel is None:
                return Unprepared(f"{platform.node()} {os.getpid()}")
            _check_versions(ticket.versions)
            if len(opened) >= MOST_OPEN_WORKLOADS:
                del opened[next(iter(opened))]
            opened[ticket.checksum] = pickle.loads(parcel)
        with steady_process():
            return opened[ticket.checksum].answer(index)


def _gather(workload: Workload, submit: Callable[[int, bool], Future[Any]]) -> Answers:
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    # Each task's cell, and the worker on whose account it carries the workload.
    running: dict[Future[Any], tuple[int, str | None]] = {}
    held_back: dict[str, list[int]] = {}

    def start(index: int, worker: str | None = None) -> None:
        try:
            future = submit(index, worker is not None)
        except RuntimeError as error:  # The executor is broken or shut down.
            future = Future()
            future.set_exception(error)
        running[future] = index, worker
        future.add_done_callback(finished.put)

    try:
        for index in workload.cells:
            start(index)
        while running:
            future = finished.get()
            index, worker = running.pop(future)
            for waiting in held_back.pop(worker) if worker else ():
                start(waiting)
            reply = _reply(future)
            if isinstance(reply, Answer):
                yield index, reply
            elif reply.worker in held_back:
                held_back[reply.worker].append(index)
            else:
                held_back[reply.worker] = []
                start(index, reply.worker)
    finally:
        for future in running:
            future.cancel()


def _reply(future: Future[Any]) -> Answer | Unprepared:
    if future.cancelled():
        return Answer(error="The executor cancelled this cell, or the connection to it was lost.")
    error = future.exception()
    if isinstance(error, KeyboardInterrupt):
        raise error
    return Answer.failure(error) if error else future.result()


def _packed(workload: Workload) -> bytes:
    # Unlike pickle, cloudpickle carries the classes that a script or a notebook defines.
    try:
        return bytes(cloudpickle.dumps(workload))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"The study cannot be sent to workers: {error}.") from error


@contextmanager
def _shared(executor: Any, ticket: Ticket, parcel: bytes) -> Iterator[tuple[Executor, Ticket]]:
    """Put the workload where the executor's workers will find it."""
    if _is_dask_client(executor):
        from actuarial_bounds.studies.running.cluster import delivering

        receive = partial(_receive, ticket.checksum, parcel)
        with delivering(executor, ticket.checksum, receive, partial(_discard, ticket.checksum)):
            yield executor.get_executor(pure=False), ticket
    else:
        with tempfile.TemporaryDirectory(prefix="study-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, "workload")
            path.write_bytes(parcel)
            yield executor, ticket._replace(path=path)


def _receive(checksum: str, parcel: bytes) -> None:
    delivered[checksum] = parcel


def _discard(checksum: str) -> None:
    delivered.pop(checksum, None)
    opened.pop(checksum, None)


def _from_file(ticket: Ticket) -> bytes | None:
    with suppress(OSError):
        # On another machine the same path may hold anything.
        parcel = ticket.path.read_bytes() if ticket.path else b""
        if hashlib.sha256(parcel).hexdigest() == ticket.checksum:
            return parcel
    return None


def _check_versions(wanted: dict[str, str]) -> None:
    here = installed_versions()
    for name, version in wanted.items():
        if here.get(name, version) != version:
            raise InputError(
                f"A worker on {platform.node()} has {name} {here[name]}, but the study started "
                f"with {version}. Install the same version on every machine."
            )


def _is_dask_client(executor: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)
