"""Print the manual's tables of true levels: python tests/calibration [part of a title ...]"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

import effect_studies as effects
import interaction_studies as interactions
import leaver_studies as leavers
import network_studies as networks
import null_designs as designs
import null_studies as studies
import series_studies as series
import step_studies as steps
import trial_studies as trials
import twin_studies as twins

# Sizes come in pairs on both sides of each threshold of method="auto".
TABLES = {
    "trend: times, variables": (
        studies.trend,
        [(5, 3), (7, 3), (8, 3), (12, 20), (30, 3), (50, 1), (60, 1), (60, 6), (130, 3), (400, 2)],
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
        [(6, 2), (7, 2), (30, 2), (29, 3), (100, 2), (129, 2), (201, 5), (1001, 5), (10_001, 2)],
    ),
    "trend_by_variable: times, variables": (
        studies.by_variable,
        [(7, 6), (12, 20), (30, 4), (60, 6), (200, 4)],
    ),
    "growth_by_time: group sizes, times": (
        studies.by_time,
        [((6, 6), 4), ((10, 10, 10), 12), ((60, 60), 6)],
    ),
    "growth_pairwise: group sizes, times": (
        studies.pairwise,
        [((6, 6, 6), 4), ((12, 12, 12, 12), 6), ((80, 80, 80), 3)],
    ),
    "compare_trends: group sizes, visits": (studies.compare_trends, [((30, 30, 30), (8, 8, 8))]),
    "adjust, Holm: times, subjects": (studies.holm_over_subjects, [(12, 20)]),
}
UNEVEN = [(2, 4), (4, 2), (3, 3)]
_MISSED = [(0.3, 0), (0, 0.3), (0.3, 0.3), (1, 1)]
DESIGNS = {
    "strata: arms in each, repeats": (
        designs.sites,
        [
            (UNEVEN, 1),
            (UNEVEN, 2),
            ([(10, 40), (40, 10), (20, 20)], 2),
            ([(10, 40), (40, 10), (20, 20)], 3),
            ([(1, 1)], 14),
            ([(1, 1)], 15),
            ([(1, 2, 1)], 20),
            ([(4, 4)], 25),
        ],
    ),
    "clusters: cages in each arm": (designs.cages, [((8, 8),), ((9, 9),), ((5, 15),), ((70, 70),)]),
    "baseline: group sizes": (
        designs.baseline,
        [((8, 8),), ((30, 10),), ((70, 70),), ((200, 70),)],
    ),
    "all together: cages in each experiment and arm": (
        designs.everything,
        [((3, 3, 3, 3),), ((4, 8, 8, 4),)],
    ),
    "unequal dropout: group sizes, share of the second that leaves": (
        designs.unequal_dropout,
        [((10, 40), 0.7), ((10, 40), 0.2), ((25, 25), 0.7)],
    ),
    "twins: pairs, what they share": (
        designs.twins,
        [
            *((pairs, "age") for pairs in (12, 100, 250)),
            *((pairs, "curved age") for pairs in (20, 100, 500)),
            *((pairs, "sex") for pairs in (6, 100, 1001)),
            (100, "age and sex"),
            *((pairs, "batches of 4") for pairs in (8, 100, 1004)),
        ],
    ),
    "follow-up: group sizes, visits in the last arm, share that has so few": (
        designs.follow_up,
        [
            ((40, 10), 4),
            ((30, 30), 4),
            ((30, 30), "random"),
            ((8, 8), 4),
            ((30, 30, 30), 4),
            ((30, 30), 7),
            ((30, 30), 7, 0.25),
            ((30, 30), 4, 0.1),
            ((150, 150), 7, 0.25),
            ((150, 150), 7, 0.03),
            ((20, 20), 4, 1, "sites"),
            ((12, 12), 4, 1, "litters"),
            ((8, 8), 4, 1, "cluster"),
            ((10,) * 6, 4),
            ((10,) * 7, 4),
            ((30,) * 7 + (5,), 4),
            ((400, 600), 4),
        ],
    ),
    "late starts: group sizes, shares of the last arm that start late and end early": (
        designs.late_or_short,
        [
            *((sizes, *shares) for sizes in ((30, 30), (40, 10), (10, 40)) for shares in _MISSED),
            ((8, 8), 0.5, 0.5),
            ((30, 30), 0.05, 0),
            ((20, 20, 20), 1, 0.3),
        ],
    ),
    "compare_intrapair: pairs, correlation": (
        designs.cohorts,
        [((15, 15), 0.5), ((15, 100), 0.5), ((30, 300), 0.8), ((200, 40), 0)],
    ),
}
_TWO_ARMS = [
    ((10, 10), 1, ""),
    ((10, 10), 3, ""),
    ((30, 10), 3, ""),
    ((10, 10), 2, "sites"),
    ((10, 10), 2, "litters"),
    ((10, 10), 2, "cages"),
    ((10, 10), 2, "covariate"),
    ((10, 10), 2, "sites, cages, covariate"),
]
COVERAGE = {
    "curves covered: group sizes, ratio of spreads, design": (
        effects.curves,
        [*_TWO_ARMS, ((100, 100), 2, "")],
    ),
    "slopes covered: group sizes, ratio of spreads, design": (
        effects.slopes,
        [*_TWO_ARMS, ((10, 10), 2, "short"), ((10, 10), 2, "short, sites, cages")],
    ),
    "families covered: pairs, correlation, design": (
        effects.families,
        [
            *(((30, 30), correlation, "") for correlation in (0, 0.5, 0.9)),
            ((200, 30), 0.8, ""),
            *(((30, 30), 0.6, design) for design in ("sex", "batch", "age")),
            ((200, 200), 0.6, "age"),
        ],
    ),
}
# These get fewer studies and resamples.
LARGE = [(60, 6), (130, 3), (400, 2), (200, 4), (29, 3), (100, 2), (129, 2), (1001, 5), (10_001, 2)]
LARGEST = [((8, 8), 4, 1, "cluster"), ((400, 600), 4), (1001, "sex"), (1004, "batches of 4")]


def coverage_row(simulate, size):
    found = [simulate(np.random.default_rng(0), kind, 2000, *size) for kind in studies.KINDS]
    cells = {}
    for name in found[0]:
        rates = np.array([own[name] for own in found])
        short = " **!**" if rates.min() < 0.92 else ""
        cells[name] = f"{rates[0]:.3f} ({rates.min():.3f}–{rates.max():.3f}){short}"
    return cells


def row(simulate, size):
    """For each test, the lowest and highest level over the kinds of data, and the methods used."""
    effort = (10_000, 999) if simulate.__module__ == studies.__name__ else (4000, 199)
    effort = (4000, 199) if size in LARGE else (600, 199) if size in LARGEST else effort
    effort = (1000, 199) if simulate is designs.late_or_short else effort
    # With unequal follow-up no method is exact.
    most = 0.07 if simulate in (designs.follow_up, designs.late_or_short) else 0.055
    levels = [studies.level(simulate, size, kind, *effort) for kind in studies.KINDS]
    rate, error, methods = (xr.concat(part, "kind") for part in zip(*levels, strict=True))
    cells = {}
    for test in rate["test"].values:
        rates, errors = rate.sel(test=test).values, error.sel(test=test).values
        used = "".join(np.compress(methods.sel(test=test).max("kind") > 0.05, list("epa")))
        # The method of an adjusted p-value need not be that of the p-value.
        used = "" if "effect" in test else f" {used}"
        excess = " **!**" if (rates - 3 * errors > most).any() else ""
        cells[test] = f"{rates[0]:.3f} ({rates.min():.3f}–{rates.max():.3f}){used}{excess}"
    return cells


def show(part):
    if isinstance(part, list):
        return " and ".join(map(show, part))
    return " + ".join(map(str, np.atleast_1d(part)))


for title, (simulate, sizes) in (TABLES | DESIGNS | COVERAGE).items():
    if any(part in title for part in sys.argv[1:] or [""]):
        for size in sizes:
            cells = (coverage_row if title in COVERAGE else row)(simulate, size)
            if size is sizes[0]:
                print(f"\n| {title} | {' | '.join(cells)} |\n{'|---' * (len(cells) + 1)}|")
            parts = ", ".join(filter(None, map(show, size)))
            print(f"| {parts} | {' | '.join(cells.values())} |", flush=True)

STUDIES = trials.TABLES | interactions.TABLES | networks.TABLES | series.TABLES | twins.TABLES
STUDIES |= steps.TABLES | leavers.TABLES
for title, rows in STUDIES.items():
    if any(part in title for part in sys.argv[1:] or [""]):
        for place, (name, cells) in enumerate(rows()):
            if not place:
                print(f"\n| {title} | {' | '.join(cells)} |\n{'|---' * (len(cells) + 1)}|")
            print(
                f"| {name} | {' | '.join(f'{rate:.3f}' for rate in cells.values())} |", flush=True
            )
