"""Tables 2 to 4 of Kaas and Goovaerts, *Bounds on stop-loss premiums for compound distributions*,
beside ours.

Claims lie in [0, 3] with mean 2 and variance 1/3. The exact premium is for claims uniform on
(1, 3), and each bound is a percentage of it. Farther out than these retentions, the paper's exact
values for 10 and 100 claims are too high: it prints 2.319e-5 at 300.

Run it as ``python examples/compound_sums.py``.
"""

from scipy import stats
from tables import print_table

import actuarial_bounds as ab

# By the mean number of claims.
PRINTED = {
    1: {
        "retention": [2, 4, 6, 10, 16, 20],
        "exact": [0.8277, 0.2689, 0.07184, 0.003254, 1.366e-5, 2.302e-7],
        "range_upper": [124.1, 147.2, 149.4, 364.0, 1166.9, 3578.6],
        "variance_upper": [113.5, 124.2, 134.8, 227.3, 495.0, 807.5],
        "variance_lower": [89.3, 78.4, 67.3, 46.2, 22.1, 12.5],
        "range_lower": [88.9, 77.1, 65.0, 42.3, 18.3, 9.5],
    },
    10: {
        "retention": [15, 20, 30, 40, 50],
        "exact": [5.757, 2.626, 0.2563, 0.009383, 1.449e-4],
        "range_upper": [105.4, 118.2, 175.9, 380.3, 1028.0],
        "variance_upper": [103.0, 109.2, 141.1, 218.8, 396.5],
        "variance_lower": [99.0, 95.6, 81.9, 61.2, 40.2],
        "range_lower": [99.0, 95.3, 80.7, 59.2, 37.9],
    },
    100: {
        "retention": [180, 200, 220, 240],
        "exact": [21.77, 8.304, 1.959, 0.2647],
        "range_upper": [104.4, 117.7, 152.0, 230.0],
        "variance_upper": [102.2, 109.2, 126.4, 161.6],
        "variance_lower": [99.1, 96.1, 89.2, 78.1],
        "range_lower": [99.1, 96.0, 88.9, 77.6],
    },
}

for claims, printed in PRINTED.items():
    count, retentions = stats.poisson(claims), printed["retention"]
    exact = ab.CompoundSum(count, stats.uniform(1, 2)).stop_loss(retentions, rtol=1e-5).estimate
    rows = {"exact": (printed["exact"], exact)}
    print_table(f"Poisson({claims}): stop-loss premiums", "retention", retentions, rows, ".3e")
    bounds = ab.CompoundSum(count, ab.SeverityMoments(3, 2, 1 / 3)).stop_loss(retentions).value
    rows = {
        method: (printed[method], 100 * bounds.sel({"method": method}) / exact)
        for method in ("range_upper", "variance_upper", "variance_lower", "range_lower")
    }
    print_table(f"Poisson({claims}): bounds, as percentages", "retention", retentions, rows, 1)

far = ab.CompoundSum(stats.poisson(100), stats.uniform(1, 2)).stop_loss(300, rtol=1e-5)
print(f"\nPoisson(100) at 300: between {far.lower:.5e} and {far.upper:.5e}")
