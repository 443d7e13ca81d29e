"""The options of all analyses, and their checks."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np
import scipy

from . import _capacity as capacity
from ._measurements import Array

TrendTest = Literal["quadratic", "max", "squares", "sum", "combined"]
TrendTests = Literal["auto"] | TrendTest | Sequence[TrendTest]
GrowthTest = Literal["quadratic", "sum", "max", "ordered", "combined"]
IntrapairTest = Literal["distance", "squares", "median", "van_der_waerden"]
LevelsTest = Literal["squares", "ordered"]
Measure = Literal["effect", "shift"]
MethodName = Literal["auto", "exact", "permutation", "asymptotic"]
PairMethod = Literal["auto", "exact", "permutation", "asymptotic", "jackknife"]
Alternative = Literal["two-sided", "greater", "less"]
Serial = Literal["auto", "none", "ar", "hamed_rao"]
Per = Literal["second", "minute", "hour", "day", "week", "year", "decade"]
Summary = Literal["auto", "slope", "tau"]
FollowUpRule = Literal["auto", "own", "common"]
Ties = Literal["average", "random"]
Dropout = Literal["ignore", "drop", "highest", "lowest", "carry", "predict", "auto", "reference"]
ScoreName = Literal["wilcoxon", "normal", "van_der_waerden", "median", "logrank"]
Score = ScoreName | Callable[[Any], Any]
Scores = Score | Sequence[Score]
Seed = int | np.integer[Any] | np.random.Generator | None

_CHOICES = {
    "alternative": Alternative,
    "serial": Serial,
    "summary": Summary,
    "follow_up": FollowUpRule,
    "ties": Ties,
    "measure": Measure,
}
# What "auto" stands for with textbook=True.
_PUBLISHED = {"serial": "none", "summary": "slope", "dropout": "ignore"}


class Options:
    """The options of one call, checked. The manual and the public functions explain each.

    The class holds the defaults, so `vars(options)` lists just those that the function was given.
    """

    test: str | Sequence[str] = ()
    method: str = "auto"
    alternative: str = "two-sided"
    confidence_level: float = 0.95
    # See _trend/serial_correlation.py.
    serial: str = "none"
    summary: str = "slope"
    follow_up: str = "auto"
    scores: Scores = "wilcoxon"
    ties: str = "average"
    measure: str = "effect"
    # See _growth/dropout.py.
    dropout: str | Mapping[Any, str] = "ignore"
    n_resamples: int = 9999
    rng: int = 0
    adaptive: bool = False
    log: bool = False
    textbook: bool = False
    per: str | None = None
    threshold: float | None = None
    falling: bool = False
    # These hold the user's labels at first. `Request.bind` replaces those by codes for the core.
    control: Any = None
    baseline: Any = None
    weights: Any = None
    at: Any = None
    delta: Any = None
    relatedness: Any = None
    until: Any = None

    def __init__(self, methods: Any = MethodName, /, **given: Any) -> None:
        vars(self).update(given)
        check_choice("method", self.method, methods)
        for option, choices in _CHOICES.items():
            if option in given:
                check_choice(option, given[option], choices)
        if self.per is not None:
            check_choice("per", self.per, Per)
        for rule in self.dropout_rules:
            check_choice("dropout", rule, Dropout)
        for kind in as_list(self.scores):
            if not callable(kind):
                check_choice("scores", kind, ScoreName)
        check_probability("confidence_level", self.confidence_level)
        for option in ("adaptive", "log", "textbook", "falling"):
            if not isinstance(getattr(self, option), bool | np.bool_):
                raise ValueError(f"{option} must be True or False, got {getattr(self, option)!r}.")
        if self.textbook:
            self._take_published()
        if "rng" in given:
            self._read_resampling()

    def _take_published(self) -> None:
        """Replace "auto" by the choice of the published test."""
        for option, published in _PUBLISHED.items():
            given = getattr(self, option)
            if isinstance(given, Mapping):
                rules = {why: published if rule == "auto" else rule for why, rule in given.items()}
                setattr(self, option, rules)
            elif given == "auto":
                setattr(self, option, published)

    def _read_resampling(self) -> None:
        self.n_resamples = check_count("n_resamples", self.n_resamples)
        self.rng = read_seed(self.rng)
        capacity.RESAMPLES.check(self.n_resamples)
        if self.adaptive and self.method not in ("auto", "permutation"):
            raise ValueError(
                f"adaptive=True stops resampling early, and method={self.method!r} does not "
                "resample. Use method='auto' or 'permutation'."
            )

    def but(self, **changed: Any) -> Options:
        """A copy with some options changed, unchecked."""
        other = copy.copy(self)
        vars(other).update(changed)
        return other

    @property
    def tests(self) -> list[str]:
        return as_list(self.test)

    @property
    def dropout_rules(self) -> list[str]:
        return list(self.dropout.values()) if isinstance(self.dropout, Mapping) else [self.dropout]

    @property
    def axis_of_tests(self) -> tuple[int, ...]:
        """A list of tests adds an axis to the result."""
        return () if isinstance(self.test, str) else (len(self.test),)

    def check_tests(self, choices: Any, directed: Collection[str]) -> None:
        """Check the tests against the `Literal` type `choices`. The `directed` may be one-sided."""
        undirected = [test for test in read_tests(self.test, choices) if test not in directed]
        if self.alternative != "two-sided" and undirected:
            raise ValueError(
                f"alternative={self.alternative!r}: test={undirected[0]!r} has no direction. "
                f"Use test={' or '.join(map(repr, directed))}, or alternative='two-sided'."
            )

    def enumerates(self, cheap: bool) -> bool:
        """Whether to find an exact p-value, given whether that would be quick."""
        return self.method == "exact" or (self.method == "auto" and cheap)


def as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def check_choice(option: str, value: object, choices: Any) -> None:
    """Refuse a value that the `Literal` type `choices` does not list."""
    names = get_args(choices)
    if not isinstance(value, str) or value not in names:
        raise ValueError(f"{option}: {value!r} is not one of {', '.join(map(repr, names))}.")


def check_count(option: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{option} must be a whole number of at least {least}, got {value!r}.")
    return int(value)


def check_probability(option: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{option} must be a number between 0 and 1, got {value!r}.")


def read_tests(test: str | Sequence[str], choices: Any) -> list[str]:
    tests = as_list(test)
    for name in tests:
        check_choice("test", name, choices)
    if not tests or len(set(tests)) < len(tests):
        raise ValueError(f"test: name one or more tests, each once, got {test!r}.")
    return tests


def orient(z: Array, alternative: str) -> Array:
    """Turn a signed statistic so that large values speak for the alternative."""
    if alternative == "two-sided":
        return np.asarray(np.abs(z))
    return z if alternative == "greater" else -z


def normal_pvalue(z: Array, alternative: str) -> Array:
    sides = 2 if alternative == "two-sided" else 1
    return np.asarray(sides * scipy.special.ndtr(-orient(z, alternative)))


def read_seed(rng: Seed | str) -> int:
    """One integer, so that every batch, chunk and worker draws the same arrangements."""
    if rng is None or isinstance(rng, np.random.Generator):
        # A fresh seed fits the 32 bits of every file format's attributes.
        return int(np.random.default_rng(rng).integers(2**31 if rng is None else 2**63))
    if isinstance(rng, str) and rng.isdecimal():
        return int(rng)  # A Dataset's attrs hold a large seed as text.
    if isinstance(rng, bool) or not isinstance(rng, Integral) or int(rng) < 0:
        raise ValueError(f"rng must be a seed of 0 or more, a Generator or None, got {rng!r}.")
    return int(rng)
