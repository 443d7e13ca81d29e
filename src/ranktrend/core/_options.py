"""The options that the tests share, and their checks."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np
import scipy

from . import _limits as limits
from ._measurements import Array

MethodName = Literal["auto", "exact", "permutation", "asymptotic"]
Alternative = Literal["two-sided", "greater", "less"]
Seed = int | np.integer[Any] | np.random.Generator | None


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
    tests: list[Any] = list(test) if isinstance(test, list | tuple) else [test]
    for name in tests:
        check_choice("test", name, choices)
    if not tests or len(set(tests)) < len(tests):
        raise ValueError(f"test: name one or more tests, each once, got {test!r}.")
    return tests


def axis_of_tests(test: str | Sequence[str]) -> tuple[int, ...]:
    """A list of tests adds an axis to the result."""
    return () if isinstance(test, str) else (len(test),)


def check_direction(alternative: str, tests: Sequence[str], directed: Collection[str]) -> None:
    check_choice("alternative", alternative, Alternative)
    undirected = [test for test in tests if test not in directed]
    if alternative != "two-sided" and undirected:
        raise ValueError(
            f"alternative={alternative!r}: test={undirected[0]!r} has no direction. "
            f"Use test={' or '.join(map(repr, directed))}, or alternative='two-sided'."
        )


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
        return int(rng)  # As a Dataset's attrs hold a larger one.
    if isinstance(rng, bool) or not isinstance(rng, Integral) or int(rng) < 0:
        raise ValueError(f"rng must be a seed of 0 or more, a Generator or None, got {rng!r}.")
    return int(rng)


@dataclass(frozen=True)
class Plan:
    """How the p-values are to be found."""

    method: str
    n_resamples: int
    rng: int
    adaptive: bool = False

    @classmethod
    def read(cls, method: str, n_resamples: int, rng: Seed, adaptive: bool = False) -> Plan:
        check_choice("method", method, MethodName)
        limits.RESAMPLES.check(check_count("n_resamples", n_resamples))
        if not isinstance(adaptive, bool | np.bool_):
            raise ValueError(f"adaptive must be True or False, got {adaptive!r}.")
        if adaptive and method in ("exact", "asymptotic"):
            raise ValueError(
                f"adaptive=True stops resampling early, and method={method!r} does not resample. "
                "Use method='auto' or 'permutation'."
            )
        return cls(method, int(n_resamples), read_seed(rng), bool(adaptive))

    def using(self, method: str) -> Plan:
        return replace(self, method=method)

    def enumerates(self, cheap: bool) -> bool:
        return self.method == "exact" or (self.method == "auto" and cheap)
