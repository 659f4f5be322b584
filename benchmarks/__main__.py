"""Run the benchmarks named, or all of them, and print Markdown tables."""

import argparse
import importlib
import os
import pkgutil
import platform

import numpy as np
import scipy

import benchmarks
from benchmarks.harness import SAMPLES

SUPPORT = {"__main__", "harness", "simulations"}
VERDICTS = {None: "", True: " (met)", False: " (**missed**)"}


def main() -> None:
    names = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name not in SUPPORT]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(names)}")
    chosen = parser.parse_args().names
    if unknown := set(chosen) - set(names):
        parser.error(f"unknown benchmark: {', '.join(sorted(unknown))}")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    for name in chosen or names:
        print(f"\n## {name}\n\n| Case | Measured | Target |\n|---|---|---|")
        try:
            for row in importlib.import_module(f"benchmarks.{name}").run():
                verdict = VERDICTS[None if row.met is None else bool(row.met)]
                print(f"| {row.case} | {row.measured} | {row.target}{verdict} |", flush=True)
        except (ImportError, OSError, ValueError) as error:
            if not isinstance(error, ImportError) and SAMPLES.is_dir():
                raise
            print(f"\nSkipped, for want of an extra or of the files in {SAMPLES}: {error}")


if __name__ == "__main__":
    main()
