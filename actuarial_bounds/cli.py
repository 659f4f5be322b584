"""The command ``actuarial-bounds``. It imports little before it must, so ``--help`` is quick."""

import argparse
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NoReturn

from actuarial_bounds.errors import CrossedBoundsError, InputError, MissingExtraError, PluginError
from actuarial_bounds.studies.file.advice import in_toml
from actuarial_bounds.version import __version__

PROGRAM = "actuarial-bounds"
MOST_WORKERS = 1024
TEMPLATES = ("annuities", "pension-scheme", "term-book")

DONE, FAILED, BAD_INPUT = 0, 1, 2
# As a shell reports SIGINT, SIGPIPE and SIGTERM.
INTERRUPTED, BROKEN_PIPE, TERMINATED = 130, 141, 143

_log = logging.getLogger("actuarial_bounds")


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does so that workers are stopped."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = vars(_parser().parse_args(arguments))
    with _messages_to_standard_error(), _catching_sigterm():
        try:
            from actuarial_bounds import commands

            return DONE if getattr(commands, options.pop("command"))(**options) else FAILED
        except (InputError, MissingExtraError) as error:
            _log.error("error: %s", in_toml(error))
            return BAD_INPUT
        except BrokenPipeError:
            # Python flushes standard output once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return BROKEN_PIPE
        except (PluginError, CrossedBoundsError, OSError, MemoryError) as error:
            _log.error("error: %s", str(error) or repr(error))
            return FAILED
        except KeyboardInterrupt as error:
            saved = " Finished cells are saved: the same command resumes."
            _log.error("Interrupted.%s", saved if options.get("output") else "")
            return TERMINATED if isinstance(error, _Terminated) else INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=PROGRAM,
        description="Proven lower and upper bounds on the tail of a present value.",
        epilog=f"To start: {PROGRAM} init demo, then {PROGRAM} run demo/study.toml",
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", title="commands")

    run = commands.add_parser(
        "run",
        help="run a study file and print its brackets",
        description="Run a study file and print its brackets.",
        epilog="Exit status: 0 done, 1 a cell failed, 2 bad input, 130 interrupted.",
    )
    run.set_defaults(command="run")
    _add_run_arguments(run)

    init = commands.add_parser("init", help="write a small study that runs")
    init.set_defaults(command="init")
    init.add_argument("folder", metavar="DIR", type=Path, help="made if it does not exist")
    init.add_argument(
        "--template",
        choices=TEMPLATES,
        default=TEMPLATES[0],
        help="the kind of book; by default annuities",
    )

    methods = commands.add_parser("methods", help="list the registered methods and models")
    methods.set_defaults(command="methods")
    return parser


def _add_run_arguments(run: argparse.ArgumentParser) -> None:
    run.add_argument("study", metavar="STUDY", help="the study file, in TOML")
    run.add_argument(
        "--format",
        choices=["table", "csv", "json"],
        default="table",
        help="a table rounded outward (the default), or records at full precision",
    )
    run.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="store the results as .nc, .csv or .xlsx, and save cells so that a rerun resumes",
    )
    run.add_argument("--report", metavar="FILE", help="write a self-contained HTML report")
    run.add_argument(
        "--force",
        action="store_true",
        help="replace files that were edited, or are not this study's",
    )
    where = run.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", metavar="N", type=_workers, help="run the cells on N local dask processes"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run the cells on a dask cluster")


def _workers(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= MOST_WORKERS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to {MOST_WORKERS}")
    return int(text)


@contextmanager
def _messages_to_standard_error() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    with ExitStack() as undo, warnings.catch_warnings():
        undo.callback(_log.setLevel, _log.level)
        undo.callback(_log.removeHandler, handler)
        _log.setLevel(logging.INFO)
        _log.addHandler(handler)
        warnings.showwarning = lambda message, *_, **__: _log.warning(
            "warning: %s", in_toml(message)
        )
        yield


@contextmanager
def _catching_sigterm() -> Iterator[None]:
    def stop(*_: object) -> NoReturn:
        raise _Terminated

    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, stop))
        yield
