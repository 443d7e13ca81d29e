"""How reports and figures put numbers and designs into words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np
import pandas as pd


def show_number(number: float, digits: int = 3) -> str:
    if math.isinf(number):
        text = "∞" if number > 0 else "-∞"
    else:
        text = f"{number:,.0f}" if 99.5 <= abs(number) < 1e7 else f"{number + 0.0:.{digits}g}"
    return text.replace("-", "−")


def show_estimate(estimate: float, low: float, high: float, *, bounded: bool = False) -> str:
    """`bounded` is for chances and correlations, which get two decimals."""
    if np.isnan(estimate):
        return "no estimate"

    # Ratios near 1, say, need more digits to tell their limits apart.
    narrow = 0 < high - low < abs(estimate) < np.inf
    digits = min(3 + int(math.log10(abs(estimate) / (high - low))), 8) if narrow else 3

    def show(number: float) -> str:
        if np.isnan(number):
            return "none"
        if bounded and np.isfinite(number):
            return f"{round(number, 2) + 0.0:.2f}".replace("-", "−")
        return show_number(number, digits)

    limits = "no limits" if np.isnan(low) and np.isnan(high) else f"{show(low)} to {show(high)}"
    return f"{show(estimate)} ({limits})"


def show_level(attrs: Mapping[Any, Any]) -> str:
    level = attrs.get("confidence_level")
    return "CI" if level is None else f"{100 * level:g}% CI"


def show_pvalue(pvalue: float, attrs: Mapping[Any, Any]) -> str:
    """Where no resample was as extreme, the p-value is only a bound, and is rounded up."""
    if np.isnan(pvalue):
        return "not tested"
    floor = 1 / (int(attrs.get("n_resamples", 0)) + 1)
    if (attrs.get("analysis"), attrs.get("alternative")) == ("intrapair", "two-sided"):
        # Its two-sided p-value is twice the smaller tail.
        floor *= 2
    if floor < 1 and math.isclose(pvalue, floor, rel_tol=1e-6):
        return f"p ≤ {float(Context(2, ROUND_CEILING).create_decimal(f'{floor:.9g}')):g}"
    digits = 3 if 0.0495 <= pvalue < 0.0505 else 2
    return f"p = {pvalue:.{digits}g}" if pvalue >= 1e-300 else "p < 1e-300"


def show_tests(rows: pd.DataFrame, attrs: Mapping[Any, Any]) -> str:
    return ", ".join(f"{test} {show_pvalue(p, attrs)}" for test, p in rows["pvalue"].items())


def show_label(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(show_label, label))
    return str(label).removesuffix(" 00:00:00")


def show_keys(keys: Mapping[Any, Any]) -> str:
    return ", ".join(f"{show_label(name)} {show_label(label)}" for name, label in keys.items())


def join_words(words: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def show_design(attrs: Mapping[Any, Any]) -> str:
    """What the numbers allow for, though the values are drawn as measured."""
    phrases = {"strata": "within", "cluster": "clustered by", "covariates": "adjusted for"}
    parts = [f"{phrase} {attrs[role]}" for role, phrase in phrases.items() if role in attrs]
    if "baseline" in attrs:
        parts.append("adjusted for baseline")
    if attrs.get("serial") in ("ar", "hamed_rao"):
        parts.append(f"allowing for serial correlation ({attrs['serial']})")
    if attrs.get("alternative", "two-sided") != "two-sided":
        parts.append(f"with one-sided p ({attrs['alternative']})")
    return "; ".join(parts)


def show_notes(notes: Iterable[str]) -> str:
    """A figure's footnote, with the commonest notes."""
    counts = Counter(note for text in notes if text for note in text.split("; "))
    shown = [note for note, _ in counts.most_common(3)]
    more = [f"and {len(counts) - 3} more, in the result's notes"] * (len(counts) > 3)
    return f"† {'; '.join(shown + more)}." if counts else ""
