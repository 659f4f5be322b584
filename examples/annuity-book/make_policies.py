"""Writes policies.csv: 5,000 invented pensions in payment."""

from pathlib import Path

import numpy as np
import pandas as pd

LIVES = 5000


def invent_policies() -> pd.DataFrame:
    """Ages from 60 to 100, thinning with age, and lognormal pensions in three schemes."""
    generator = np.random.default_rng(1)
    group = generator.choice(["Works", "Staff", "Executive"], LIVES, p=[0.6, 0.35, 0.05])
    median = pd.Series(group).map({"Works": 6000, "Staff": 11_000, "Executive": 28_000})
    return pd.DataFrame(
        {
            "sex": generator.choice(["M", "F"], LIVES, p=[0.55, 0.45]),
            "age": (60 + 40 * generator.beta(1.5, 3.5, LIVES)).round(1),
            "amount": (median * generator.lognormal(0, 0.45, LIVES)).round(-1).astype(int),
            "group": group,
        }
    )


if __name__ == "__main__":
    path = Path(__file__).with_name("policies.csv")
    invent_policies().to_csv(path, index=False, lineterminator="\n")
