"""Random models and books against the independent oracle: ``python -m tests.sweep``."""

import argparse
import sys
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from tests.containment.checks import misses, misses_of_simulation
from tests.oracle.books import random_book
from tests.oracle.model import random_case

ENVELOPE = ["envelope_lower", "envelope_upper"]


def sweep_one(seed):
    """The misses of one model. The seed also picks the level and how the brackets are asked for."""
    generator = np.random.default_rng(seed)
    case = random_case(generator)
    level = generator.choice([0.01, 0.1, 0.5, 0.75, 0.9, 0.99, 0.995, 0.999])
    options = [{}, {}, {}, {"methods": ENVELOPE}, {"rtol": 0.02}][seed % 5]
    if case.crisis and "methods" in options:
        options = {}
    if seed % 20 == 0:
        options = {"methods": "all"}
    return [f"seed {seed}, {case}, {options}: {miss}" for miss in misses(case, [level], **options)]


def sweep_book(seed):
    """The same for an ordinary book. Two in three have tranches, lapses, inflation and the like."""
    generator = np.random.default_rng(seed)
    book = random_book(generator, features=seed % 3 > 0)
    level = generator.choice([0.1, 0.5, 0.9, 0.95, 0.99, 0.995])
    options = {"rtol": 0.02} if seed % 10 == 9 else {}
    found = misses(book, [level], **options)
    if seed % 2:
        found += misses_of_simulation(book, [level])
    return [f"seed {seed}, {book}, {options}: {miss}" for miss in found]


SWEEPS = {"models": sweep_one, "books": sweep_book}


def _guarded(task):
    kind, seed = task
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        start = time.process_time()
        try:
            found = SWEEPS[kind](seed)
        except Exception:
            found = [f"{kind}, seed {seed} raised {traceback.format_exc(limit=-3)}"]
        return found, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--books", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=None)
    arguments = parser.parse_args()
    seeds = [
        (kind, arguments.first_seed + k) for kind in SWEEPS for k in range(vars(arguments)[kind])
    ]
    failed, seconds = 0, {}
    with ProcessPoolExecutor(arguments.workers) as pool:
        results = zip(seeds, pool.map(_guarded, seeds), strict=True)
        for seed, (found, taken) in tqdm(results, total=len(seeds), disable=None):
            failed, seconds[seed] = failed + bool(found), taken
            for line in found:
                print(line, flush=True)
    slowest = sorted(seconds, key=seconds.get, reverse=True)[:8]
    print("Slowest seeds:", ", ".join(f"{seed} ({seconds[seed]:.0f} s)" for seed in slowest))
    print(f"{len(seeds)} cases, {failed} with a bracket that misses or an error")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
