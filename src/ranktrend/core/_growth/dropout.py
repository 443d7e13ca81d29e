"""What becomes of a subject after its last value, and of the values up to its baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._groups.curves import Outcomes
from .._groups.design import Design
from .._groups.prediction import FIRST_PREDICTOR, Missing
from .._groups.statistics import flag_design
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Dropout
from .._ranks import net_ranks, renumber, totals_within

RULES: tuple[str, ...] = get_args(Dropout)
# In place of a rule, for a place on the axis of subjects that holds nobody.
NOBODY = -1
# A time that fewer than this share of the subjects have is no planned visit, and nobody misses it.
_STRAY = 0.1


class FollowUp(NamedTuple):
    """The tested times, (unit, time, subject), after the dropout rules."""

    # Everybody's, whether or not there is anyone to compare them with.
    values: Measurements
    outcomes: Outcomes
    n_dropouts: Array
    note: Array
    # (unit, time): where values were predicted, or could not be.
    note_by_time: Array

    @property
    def design(self) -> Design:
        return self.outcomes.design

    @property
    def enrolled(self) -> Array:
        """(unit, subject): who has a value at a tested time, seen or predicted."""
        missing = self.outcomes.missing
        return np.asarray(
            self.values.any(axis=1) | (missing is not None and missing.cells.any(axis=1))
        )

    @property
    def cautions(self) -> Array:
        """Each unit's notes on its dropout and its design."""
        return np.asarray(np.bitwise_or.reduce(self.cautions_by_time, axis=1))

    @property
    def cautions_by_time(self) -> Array:
        note = self.note | flag_design(self.values.any(axis=1), self.design)
        return np.asarray(note[:, None] | self.note_by_time)


@dataclass(frozen=True)
class Rules:
    # (..., subject): an index into RULES, followed by the reasons that have no rule; or NOBODY.
    codes: Array
    unlisted: Sequence[Any] = ()


def check_reason(dropout: str | Mapping[Any, str], has_reason: bool) -> None:
    if has_reason != isinstance(dropout, Mapping):
        raise ValueError(
            "`reason` and a mapping in `dropout` go together, as in reason='fate', "
            "dropout={'limit': 'highest', 'cured': 'carry'}. Give both, or one rule and no reason."
        )


def read_rules(dropout: str | Mapping[Any, str], reason: ArrayLike | None) -> Rules:
    check_reason(dropout, reason is not None)
    if isinstance(dropout, str):
        return Rules(np.array(RULES.index(dropout)))
    reasons = np.asarray(reason, object)
    labels = [
        None if label != label or label == "" else label for label in reasons.ravel().tolist()
    ]
    codes = {label: RULES.index(rule) for label, rule in dropout.items()}
    unlisted = [label for label in dict.fromkeys(labels) if label not in codes]
    codes |= {label: code for code, label in enumerate(unlisted, len(RULES))}
    return Rules(np.array([codes[label] for label in labels], int).reshape(reasons.shape), unlisted)


def follow_up(
    values: Measurements, design: Design, rules: Rules, first: int, textbook: bool
) -> FollowUp:
    """Apply each subject's rule. Empty times stay empty.

    The times before `first` are not tested, and a subject's last value there is a covariate.
    """
    design, present, measured = design.numbered(), values.present, values.any(axis=1)
    n_units, n_times, _ = values.shape
    times = np.arange(n_times, dtype=np.int32)[:, None]
    under = {rule: rules.codes == number for number, rule in enumerate(RULES)}
    # Only the rules that need no value can place a subject that left before its first.
    placed = measured | under["highest"] | under["lowest"]
    known = np.empty((n_units, 0, values.shape[2]))
    if design.covariates is not None:
        known = design.covariates.swapaxes(1, 2)
        placed |= under["predict"] & ~np.isnan(known).all(axis=1)
    under["predict"] |= under.pop("auto")
    design.check_clusters(placed)
    if first:
        baseline = _at(values, _last(present[:, :first]))[:, 0].where(values[:, :first].any(axis=1))
        ranks = net_ranks(baseline, design.strata)
        design = design.with_covariate(np.where(baseline.present, ranks, np.nan))
        known = np.hstack([np.where(baseline.present, net_ranks(baseline), np.nan)[:, None], known])
    if present.all():
        values = values[:, first:]
        none = np.zeros(n_units, np.int64)
        return FollowUp(values, Outcomes(design, values), none, none, none[:, None])

    last = _last(present)
    due = times_of_stratum(present, design.strata) & placed[:, None] & (times >= first)
    n_seen, n_due = (cells.sum(axis=2, keepdims=True) for cells in (due & present, due))
    is_stray, observed = (n_seen < 2) | (n_seen < _STRAY * n_due), n_seen.sum(axis=(1, 2))
    if not textbook:
        # A rule that ranks leavers, or drops them, holds as long as any two subjects remain.
        is_lenient = (under["predict"] | under["ignore"])[:, None]
        due &= np.where(is_lenient, ~is_stray, n_seen > 1)
    gone = due & (times > last)
    left = np.any(gone, axis=1)
    _refuse_unlisted(rules, left)
    ruled = {rule: left & subjects for rule, subjects in under.items()}
    ruled["drop"] = np.any(due & ~present, axis=1) & under["drop"]

    on_schedule, expected = (x.sum(axis=(1, 2)) for x in (due & present, due & ~gone))
    lines_up = (2 * on_schedule >= np.maximum(expected, observed)) | (measured.sum(axis=1) < 2)
    note = flag(Note.TIMES_DO_NOT_LINE_UP, ~lines_up)
    for rule in ruled.keys() - {"predict"}:
        note |= flag(Note[f"DROPOUT_{rule.upper()}"], ruled[rule].any(axis=1))
    note |= flag(Note.RANKED_WITHOUT_VALUES, np.any(left & ~measured & ~under["predict"], axis=1))
    has_rule = under["highest"] | under["lowest"] | under["carry"] | under["drop"]
    ends_early = _last(due)[:, 0] < _last(due.any(axis=2, keepdims=True))[:, 0]
    note |= flag(Note.STRATA_END_APART, np.any(measured & has_rule & ends_early, axis=1))

    seen, missing = values.where(~ruled["drop"][:, None])[:, first:], None
    wanted = (due & ~present & under["predict"][:, None] & lines_up[:, None, None])[:, first:]
    if not known.shape[1]:
        # At the first time there is nothing to predict from.
        wanted &= due.any(axis=2, keepdims=True).cumsum(axis=1) > 1
    by_time = np.zeros((n_units, 1), np.int64)
    if wanted.any():
        cells, fits = _predictable(wanted, seen.present, design, is_stray[:, first:, 0])
        missing = Missing(cells, seen, fits, known, has_baseline=first > 0)
        by_time = flag(Note.DROPOUT_PREDICT, cells.any(axis=2))
        by_time |= flag(Note.NO_STAND_INS, np.any(wanted & ~cells, axis=2))
    if ruled["carry"].any():
        values = _replace(values, gone & ruled["carry"][:, None], _at(values, last))
    side, beyond = ruled["highest"].astype(np.int32) - ruled["lowest"], None
    if side.any():
        # Earlier leavers lie further out.
        beyond = gone * side[:, None] * (n_times - last)
        values = _replace(values, beyond != 0, Measurements(np.zeros(())))
        beyond = beyond[:, first:]
    values = values[:, first:]
    counted = values.present if missing is None else values.present | missing.cells
    untested = (rules.codes != NOBODY) & ~counted.any(axis=1)
    note |= flag(Note.SUBJECTS_WITHOUT_VALUES, untested.any(axis=1))
    if ruled["drop"].any():
        values, counted = values.where(~ruled["drop"][:, None]), counted & ~ruled["drop"][:, None]

    compared = values
    if not textbook:
        # A time at which only one group has values can add nothing but noise.
        is_shared = ~design.map(lambda part: part[:, None]).is_alone(counted)
        compared, beyond = values.where(is_shared), None if beyond is None else beyond * is_shared
        missing = missing and missing._replace(cells=missing.cells & is_shared)
    return FollowUp(
        values, Outcomes(design, compared, beyond, missing), left.sum(axis=1), note, by_time
    )


def _predictable(
    wanted: Array, seen: Array, design: Design, is_stray: Array
) -> tuple[Array, Array]:
    """Which of the wanted cells can be predicted, and the times that have a regression.

    Each group needs two values to show its level. One that has none has ended, and stays out.
    """
    count = totals_within(seen, renumber(design.group)[:, None])
    freedom = np.rint((seen * (1 - 1 / np.maximum(count, 1))).sum(axis=2))
    fits = (freedom >= FIRST_PREDICTOR) & ~np.any(wanted & (count == 1), axis=2) & ~is_stray
    return wanted & (count > 1) & fits[..., None], fits


def _refuse_unlisted(rules: Rules, left: Array) -> None:
    """Those who stayed need no rule, whatever their reason says."""
    codes = np.unique(rules.codes[left]) - len(RULES)
    if reasons := [rules.unlisted[code] for code in codes[codes >= 0]]:
        blank = " None stands for a blank reason." if None in reasons else ""
        raise ValueError(
            f"dropout: there is no rule for those who left with the reason "
            f"{', '.join(map(repr, reasons[:5]))}. Add one for each, such as "
            f"{{{reasons[0]!r}: 'ignore'}} if leaving had nothing to do with the values.{blank}"
        )


def times_of_stratum(present: Array, strata: Array | None) -> Array:
    """For each subject, the times at which anyone in its stratum was measured."""
    return np.asarray(totals_within(present, None if strata is None else strata[:, None]) > 0)


def _last(present: Array) -> Array:
    times = np.arange(present.shape[1], dtype=np.int32)[:, None]
    return np.asarray(np.where(present, times, -1).max(axis=1, keepdims=True, initial=-1))


def _at(values: Measurements, time: Array) -> Measurements:
    return values.map(lambda end: np.take_along_axis(end, time, axis=1))


def _replace(values: Measurements, cells: Array, new: Measurements) -> Measurements:
    upper = None if values.upper is None else np.where(cells, new.high, values.upper)
    return Measurements(
        np.where(cells, new.low, values.low),
        upper,
        precision=values.precision,
        is_log=values.is_log,
    )
