"""The `dropout` rules, which say what becomes of a subject after its last value, and the baseline.

`read_rules` gives each subject its rule, and `follow_up` applies it. Under "ignore" the values stay
missing, and score 0. "auto" is "predict", except that it leaves out subjects without any value.
"reference" is "auto" with the control group's intercept for leavers: copy reference.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import _capacity as capacity
from .._groups.curves import Outcomes
from .._groups.design import Design
from .._groups.prediction import FIRST_PREDICTOR, Missing, count_points
from .._groups.statistics import flag_design
from .._measurements import Array, Measurements
from .._notes import Note, flag
from .._options import Dropout, Options
from .._ranks import net_ranks, renumber, totals_within, with_middle_axis

RULES: tuple[str, ...] = get_args(Dropout)
_PREDICTING = ("auto", "predict", "reference")
# The rule code of padding: a position on the axis of subjects that holds nobody.
NOBODY = -1
# A time that fewer than this share of the subjects have is no planned visit, and nobody misses it.
_STRAY = 0.1


class FollowUp(NamedTuple):
    """The data (unit, time, subject) at the tested times, after the dropout rules."""

    # Everybody's values, whether or not there is anyone to compare them with.
    values: Measurements
    outcomes: Outcomes
    n_dropouts: Array
    # (unit, time or 1): the notes on dropout and on predictions.
    dropout_note: Array

    @property
    def design(self) -> Design:
        return self.outcomes.design

    @property
    def enrolled(self) -> Array:
        """Which subjects (unit, subject) have a value at a tested time, seen or predicted."""
        missing = self.outcomes.missing
        is_predicted = missing is not None and missing.cells.any(axis=1)
        return np.asarray(self.values.any(axis=1) | is_predicted)

    @property
    def note(self) -> Array:
        """Each unit's notes on its dropout and its design."""
        return np.asarray(np.bitwise_or.reduce(self.note_by_time, axis=1))

    @property
    def note_by_time(self) -> Array:
        design_note = flag_design(self.values.any(axis=1), self.design)
        return np.asarray(design_note[:, None] | self.dropout_note)


@dataclass(frozen=True)
class Rules:
    """Each subject's dropout rule."""

    # (..., subject): an index into RULES, followed by the reasons that have no rule; or NOBODY.
    codes: Array
    unlisted: Sequence[Any] = ()
    # (..., subject): who is in the control group, and what is added to a leaver's predictions.
    is_control: Array | None = None
    delta: Array | None = None

    @property
    def predict_any(self) -> bool:
        return any((self.codes == RULES.index(rule)).any() for rule in _PREDICTING)

    def map(self, function: Callable[[Array], Array]) -> "Rules":
        is_control, delta = (x if x is None else function(x) for x in (self.is_control, self.delta))
        return Rules(function(self.codes), self.unlisted, is_control, delta)


def check_reason(dropout: str | Mapping[Any, str], has_reason: bool) -> None:
    if has_reason != isinstance(dropout, Mapping):
        raise ValueError(
            "`reason` and a mapping in `dropout` go together, as in reason='fate', "
            "dropout={'limit': 'highest', 'cured': 'carry'}. Give both, or one rule and no reason."
        )


def check_prediction(options: Options, has_pairs: bool) -> None:
    """Check the options that change what is predicted for those who left."""
    rules = set(options.dropout_rules)
    if "reference" in rules and options.control is None:
        raise ValueError("dropout='reference': name the `control` group, which leavers follow.")
    if "reference" not in rules and options.control is not None and not has_pairs:
        raise ValueError(
            "control: this test takes all groups alike, and needs one only for "
            "dropout='reference'. To compare each group with it, use growth_pairwise."
        )
    if options.delta is not None and rules.isdisjoint(_PREDICTING):
        raise ValueError(
            "delta is added to predicted values, and this dropout rule predicts none. "
            "Use dropout='predict' or 'reference'."
        )


def read_rules(dropout: str | Mapping[Any, str], reason: ArrayLike | None) -> Rules:
    check_reason(dropout, reason is not None)
    if isinstance(dropout, str):
        return Rules(np.array(RULES.index(dropout)))
    reasons = np.asarray(reason, object)
    given = reasons.ravel().tolist()
    labels = [None if label != label or label == "" else label for label in given]
    codes = {label: RULES.index(rule) for label, rule in dropout.items()}
    unlisted = [label for label in dict.fromkeys(labels) if label not in codes]
    codes |= {label: code for code, label in enumerate(unlisted, len(RULES))}
    return Rules(np.array([codes[label] for label in labels], int).reshape(reasons.shape), unlisted)


def follow_up(
    values: Measurements, design: Design, rules: Rules, first: int, textbook: bool
) -> FollowUp:
    """Apply each subject's rule to values (unit, time, subject). Empty times stay empty.

    The times before `first` are not tested, and a subject's last value there is a covariate.
    """
    design, present, measured = design.numbered(), values.present, values.any(axis=1)
    n_units, n_times, _ = values.shape
    times = np.arange(n_times, dtype=np.int32)[:, None]
    has_rule = {rule: rules.codes == number for number, rule in enumerate(RULES)}
    # Only the rules that need no value can place a subject that left before its first.
    can_be_ranked = measured | has_rule["highest"] | has_rule["lowest"]
    predictors = np.empty((n_units, 0, values.shape[2]))
    if design.covariates is not None:
        predictors = design.covariates.swapaxes(1, 2)
        can_be_ranked |= has_rule["predict"] & ~np.isnan(predictors).all(axis=1)
    follows_control = has_rule.pop("reference")
    has_rule["predict"] |= has_rule.pop("auto") | follows_control
    design.check_clusters(can_be_ranked)
    if first:
        design, baseline = _with_baseline(values[:, :first], design)
        predictors = np.hstack([baseline[:, None], predictors])
    if present.all():
        values = values[:, first:]
        none = np.zeros(n_units, np.int64)
        return FollowUp(values, Outcomes(design, values), none, none[:, None])

    last = _last(present)
    # A value is due at the times at which anyone in the stratum was measured.
    due = totals_within(present, with_middle_axis(design.strata)) > 0
    due = due & can_be_ranked[:, None] & (times >= first)
    n_seen, n_due = (cells.sum(axis=2, keepdims=True) for cells in (due & present, due))
    is_stray, observed = (n_seen < 2) | (n_seen < _STRAY * n_due), n_seen.sum(axis=(1, 2))
    if not textbook:
        # A rule that ranks leavers, or drops them, holds as long as any two subjects remain.
        is_lenient = (has_rule["predict"] | has_rule["ignore"])[:, None]
        due &= np.where(is_lenient, ~is_stray, n_seen > 1)
    gone = due & (times > last)
    left = np.any(gone, axis=1)
    _refuse_unlisted(rules, left)
    applies = {rule: left & subjects for rule, subjects in has_rule.items()}
    applies["drop"] = np.any(due & ~present, axis=1) & has_rule["drop"]

    # Times line up if at least half of the values that are due before leaving were seen.
    on_schedule, expected = (x.sum(axis=(1, 2)) for x in (due & present, due & ~gone))
    lines_up = (2 * on_schedule >= np.maximum(expected, observed)) | (measured.sum(axis=1) < 2)
    note = flag(Note.TIMES_DO_NOT_LINE_UP, ~lines_up)
    never_seen = left & ~measured & ~has_rule["predict"]
    note |= flag(Note.RANKED_WITHOUT_VALUES, never_seen.any(axis=1))
    is_strict = has_rule["highest"] | has_rule["lowest"] | has_rule["carry"] | has_rule["drop"]
    ends_early = _last(due)[:, 0] < _last(due.any(axis=2, keepdims=True))[:, 0]
    note |= flag(Note.STRATA_END_APART, np.any(measured & is_strict & ends_early, axis=1))

    # "predict": choose the cells here. `Prediction` fills them in once they are ranked.
    kept = ~applies["drop"][:, None]
    seen, missing = values.where(kept)[:, first:], None
    wanted = (due & ~present & has_rule["predict"][:, None] & lines_up[:, None, None])[:, first:]
    if not predictors.shape[1]:
        # At the first time there is nothing to predict from.
        wanted &= due.any(axis=2, keepdims=True).cumsum(axis=1) > 1
    by_time = np.zeros((n_units, 1), np.int64)
    if wanted.any():
        group = renumber(design.group)[:, None]
        if rules.is_control is not None:
            control = np.where(rules.is_control[:, None], group, -1).max(axis=2, keepdims=True)
            group = np.where(gone[:, first:] & follows_control[:, None], control, group) + 1
        cells, fits = _predictable(wanted, seen.present, group, is_stray[:, first:, 0])
        if cells.any():
            capacity.POINTS.check(count_points(cells))
        delta = None if rules.delta is None else gone[:, first:] * rules.delta[:, None]
        group = np.broadcast_to(group, cells.shape)
        missing = Missing(cells, seen, fits, predictors, first > 0, group, delta)
        by_time = flag(Note.NO_STAND_INS, np.any(wanted & ~cells, axis=2))
    # "carry": repeat the last value.
    if applies["carry"].any():
        last_values = values.take_along(last, axis=1)
        values = values.overwritten(gone & applies["carry"][:, None], last_values)
    # "highest" and "lowest": rank the leavers beyond all values.
    side, beyond = applies["highest"].astype(np.int32) - applies["lowest"], None
    if side.any():
        # Earlier leavers lie further out.
        beyond = gone * side[:, None] * (n_times - last)
        values = values.overwritten(beyond != 0, Measurements(np.zeros(())))
        beyond = beyond[:, first:]
    values = values[:, first:]
    counted = values.present if missing is None else values.present | missing.cells
    untested = (rules.codes != NOBODY) & ~counted.any(axis=1)
    note |= flag(Note.SUBJECTS_WITHOUT_VALUES, untested.any(axis=1))
    # "drop": leave out the subject at all times.
    if applies["drop"].any():
        values, counted = values.where(kept), counted & kept

    compared = values
    if not textbook:
        # A time at which only one group has values can add nothing but noise.
        is_shared = ~design.map(lambda part: part[:, None]).is_alone(counted)
        compared, beyond = values.where(is_shared), None if beyond is None else beyond * is_shared
        missing = missing and missing._replace(cells=missing.cells & is_shared)
    outcomes = Outcomes(design, compared, beyond, missing)
    return FollowUp(values, outcomes, left.sum(axis=1), note[:, None] | by_time)


def _with_baseline(early: Measurements, design: Design) -> tuple[Design, Array]:
    """Add each subject's last early value as a covariate. Also returns its rank over all strata."""
    baseline = early.take_along(_last(early.present), axis=1)[:, 0].where(early.any(axis=1))
    within_strata = np.where(baseline.present, net_ranks(baseline, design.strata), np.nan)
    overall = np.where(baseline.present, net_ranks(baseline), np.nan)
    return design.with_covariate(within_strata), overall


def _predictable(wanted: Array, seen: Array, group: Array, is_stray: Array) -> tuple[Array, Array]:
    """Which of the wanted cells can be predicted, and the times that have a regression.

    A group needs two values to estimate its intercept. One that has none has ended, and stays out.
    """
    count = totals_within(seen, group)
    freedom = np.rint((seen * (1 - 1 / np.maximum(count, 1))).sum(axis=2))
    fits = (freedom >= FIRST_PREDICTOR) & ~np.any(wanted & (count == 1), axis=2) & ~is_stray
    return wanted & (count > 1) & fits[..., None], fits


def _refuse_unlisted(rules: Rules, left: Array) -> None:
    """Refuse subjects that left for a reason without a rule. Those who stayed need none."""
    codes = np.unique(rules.codes[left]) - len(RULES)
    if reasons := [rules.unlisted[code] for code in codes[codes >= 0]]:
        blank = " None stands for a blank reason." if None in reasons else ""
        raise ValueError(
            f"dropout: there is no rule for those who left with the reason "
            f"{', '.join(map(repr, reasons[:5]))}. Add one for each, such as "
            f"{{{reasons[0]!r}: 'ignore'}} if leaving had nothing to do with the values.{blank}"
        )


def _last(present: Array) -> Array:
    """The index of each subject's last time, (unit, 1, subject), or -1 if it has none."""
    times = np.arange(present.shape[1], dtype=np.int32)[:, None]
    return np.asarray(np.where(present, times, -1).max(axis=1, keepdims=True, initial=-1))
