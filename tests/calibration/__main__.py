"""Print the manual's tables of true levels: python tests/calibration [part of a title ...]"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

sys.path.insert(0, str(Path(__file__).parents[1]))

import null_studies as studies

# Sizes come in pairs on both sides of each threshold of method="auto".
TABLES = {
    "trend: times, variables": (
        studies.trend,
        [(5, 3), (7, 3), (8, 3), (12, 20), (30, 3), (50, 1), (60, 1), (100, 3), (130, 3), (400, 2)],
    ),
    "growth: group sizes, times": (
        studies.growth,
        [
            ((4, 4), 3),
            ((8, 8), 8),
            ((9, 9), 8),
            ((12, 12, 12, 12, 12), 21),
            ((5, 40), 4),
            ((40, 40), 2),
            ((80, 80), 2),
            ((80, 80, 300), 2),
            ((200, 200), 5),
        ],
    ),
    "intrapair: families, members": (
        studies.intrapair,
        [(6, 2), (7, 2), (30, 2), (30, 3), (200, 2), (201, 2), (201, 5), (1001, 5), (10_001, 2)],
    ),
    "trend_by_variable: times, variables": (
        studies.by_variable,
        [(7, 6), (12, 20), (30, 4), (200, 4), (201, 4)],
    ),
    "growth_by_time: group sizes, times": (
        studies.by_time,
        [((6, 6), 4), ((10, 10, 10), 12), ((60, 60), 6)],
    ),
    "growth_pairwise: group sizes, times": (
        studies.pairwise,
        [((6, 6, 6), 4), ((12, 12, 12, 12), 6), ((80, 80, 80), 3)],
    ),
    "compare_trends: group sizes, visits": (
        studies.compare_trends,
        [
            ((30, 30, 30), (8, 8, 8)),
            ((30, 30, 30), (8, 8, 6)),
            ((30, 30, 30), (8, 8, 4)),
            ((40, 10), (8, 4)),
        ],
    ),
    "adjust, Holm: times, subjects": (studies.holm_over_subjects, [(12, 20)]),
}
# These get fewer studies and resamples.
LARGE = [(400, 2), (200, 4), (201, 4), (1001, 5), (10_001, 2)]


def row(simulate, size):
    """For each test, the lowest and highest level over the kinds of data, and the methods used."""
    effort = (4000, 199) if size in LARGE else (10_000, 999)
    levels = [studies.level(simulate, size, kind, *effort) for kind in studies.KINDS]
    rate, error, methods = (xr.concat(part, "kind") for part in zip(*levels, strict=True))
    cells = {}
    for test in rate["test"].values:
        rates, errors = rate.sel(test=test).values, error.sel(test=test).values
        used = "".join(np.compress(methods.sel(test=test).max("kind") > 0.05, list("epa")))
        # The method of an adjusted p-value need not be that of the p-value.
        used = "" if "effect" in test else f" {used}"
        excess = " **!**" if (rates - 3 * errors > 0.055).any() else ""
        cells[test] = f"{rates[0]:.3f} ({rates.min():.3f}–{rates.max():.3f}){used}{excess}"
    return cells


for title, (simulate, sizes) in TABLES.items():
    if any(part in title for part in sys.argv[1:] or [""]):
        for size in sizes:
            cells = row(simulate, size)
            if size is sizes[0]:
                print(f"\n| {title} | {' | '.join(cells)} |\n{'|---' * (len(cells) + 1)}|")
            parts = (" + ".join(map(str, np.atleast_1d(part))) for part in size)
            print(f"| {', '.join(parts)} | {' | '.join(cells.values())} |", flush=True)
