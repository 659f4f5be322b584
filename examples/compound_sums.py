"""Tables 2 to 4 of Kaas and Goovaerts, *Bounds on stop-loss premiums for compound distributions*,
beside ours.

Claims lie in [0, 3] with mean 2 and variance 1/3. The exact premium is for claims uniform on
(1, 3), and each bound is a percentage of it. Farther out than these retentions, the paper's exact
values for 10 and 100 claims are too high: it prints 2.319e-5 at 300.

Run it as ``python examples/compound_sums.py``.
"""

import tomllib
from pathlib import Path

from scipy import stats
from tables import print_table

import actuarial_bounds as ab

PRINTED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))

for claims, printed in PRINTED.items():
    count, retentions = stats.poisson(int(claims)), printed["retention"]
    exact = ab.CompoundSum(count, stats.uniform(1, 2)).stop_loss(retentions, rtol=1e-5).estimate
    rows = {"exact": (printed["exact"], exact)}
    print_table(f"Poisson({claims}): stop-loss premiums", "retention", retentions, rows, ".3e")
    bounds = ab.CompoundSum(count, ab.SeverityMoments(3, 2, 1 / 3)).stop_loss(retentions)
    rows = {
        method: (printed[method], 100 * bounds.bracket.method(method) / exact)
        for method in ("range_upper", "variance_upper", "variance_lower", "range_lower")
    }
    print_table(f"Poisson({claims}): bounds, as percentages", "retention", retentions, rows, 1)

far = ab.CompoundSum(stats.poisson(100), stats.uniform(1, 2)).stop_loss(300, rtol=1e-5)
print(f"\nPoisson(100) at 300: between {far.lower:.5e} and {far.upper:.5e}")
