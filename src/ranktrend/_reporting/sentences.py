"""One row of a result in sentences."""

from __future__ import annotations

from .estimates import (
    ADJUSTED_NAMES,
    Estimate,
    claims_a_change,
    claims_a_step,
    counts_in,
    counts_only_seen,
    estimates_in,
    group_summary,
    has,
    is_yes_no,
    kind_of_set,
    shown_period,
)
from .rows import LEVELS, Record, ResultRows, named_in
from .wording import (
    capitalised,
    join_words,
    plural,
    show_count,
    show_group_in_prose,
    show_key,
    show_label,
    show_level,
    show_number,
    show_pvalue,
    show_value_name,
)

# Beside two medians, these could be taken for their plain difference or ratio.
_BARE = ("difference", "ratio", "change")
_TESTS = {"max": "maximum", "squares": "sum-of-squares", "ordered": "directional"}


def _as_noun(key: str) -> str:
    """A truth value reads "with asthma", which needs its subjects."""
    return f"those {key}" if key.startswith(("with ", "without ")) else key


class Finding:
    """A row with the words for its parts. `sentences` puts them together."""

    def __init__(self, keys: Record, row: Record, rows: ResultRows) -> None:
        self.keys, self.row, self.rows, self.attrs = keys, row, rows, rows.attrs
        self.estimates = estimates_in(row, rows)
        self._variable = ["variable"] * ("variable" in keys)
        self._variable += named_in(self.attrs, ["variable"], rows.keys) * (not self._variable)
        # What was measured and which test it is, or "" if there are several.
        self.value, self.test = self._name_of_value(), self._key_of_test()
        self.a, self.b = "the reference group", "the other group"
        if rows.pair:
            show = show_key if rows.pair == LEVELS else show_group_in_prose
            self.a, self.b = (show(rows.paired_by, keys[key]) for key in rows.pair)

    def _name_of_value(self) -> str:
        if self._variable:
            return ", ".join(show_value_name(self.keys[key]) for key in self._variable)
        name = self.attrs.get("value", "")
        return "" if ", " in str(name) or "variable" in self.attrs else show_value_name(name)

    def _key_of_test(self) -> str:
        tests = self.attrs.get("test", "").split(", ")
        if self.keys.get("test") in tests:
            return str(self.keys["test"])
        return "" if tests[1:] else str(tests[0])

    def sentences(self) -> list[str]:
        row = self.row
        if "pvalue" in row and not has(row, "pvalue") and not self.estimates:
            pair = f" between {self.b} and {self.a}" * bool(self.rows.pair)
            found = [f"no test{self._of_value}{pair} was possible{self._from_counts}"]
        elif "last_before" in row:
            found = self._step()
        elif "measure" in self.attrs:
            found = self._interaction()
        elif "correlation_a" in row:
            found = self._cohorts()
        elif self.rows.pair == LEVELS:
            found = self._change()
        elif self.rows.pair or "n_a" in row:
            found = self._two_groups()
        elif "additive" in row:
            found = self._heritability()
        elif self.estimates:
            found = self._estimated()
        else:
            found = [self._tested()]
        return [capitalised(text) + "." for text in [self.opening() + found[0], *found[1:]]]

    def opening(self, with_delta: bool = True) -> str:
        """Such as "for site North, at month 8, "."""
        apart = {*self.rows.pair, *self._variable, "delta", *["test"] * bool(self.test)}
        times = named_in(self.attrs, ["time"], self.rows.keys)
        named = {n: show_key(n, label) for n, label in self.keys.items() if n not in apart}
        when = [f"at {named.pop(name)}" for name in times if name in named]
        whose = ", ".join(map(_as_noun, named.values()))
        parts = [f"for {whose}"] * bool(whose) + when
        if with_delta and "delta" in self.keys:
            parts.append(f"with {self.added}")
        return "".join(f"{part}, " for part in parts)

    @property
    def added(self) -> str:
        group = self.attrs.get("delta_group")
        sides = {
            show_label(self.keys[key]): x
            for key, x in zip(self.rows.pair, (self.a, self.b), strict=False)
        }
        whose = sides.get(show_label(group)) or show_group_in_prose(self.attrs.get("group"), group)
        amount = show_number(self.keys["delta"], 6)
        return f"{amount} added to the predicted values of leavers in {whose}"

    @property
    def _of_value(self) -> str:
        return f" of {self.value}" * bool(self.value)

    @property
    def _in_value(self) -> str:
        return f" in {self.value}" * bool(self.value)

    @property
    def _from_counts(self) -> str:
        counts = [show_count(n, noun) for noun, n in counts_in(self.row, self.rows).items()]
        if has(self.row, "n_censored") and self.row["n_censored"]:
            counts[-1:] = [
                f"{''.join(counts[-1:])}, {int(self.row['n_censored']):,} of them censored"
            ]
        return f", from {join_words(counts)}" * bool(counts)

    @property
    def pvalues(self) -> str:
        names = {"pvalue": "p"} | {name: ADJUSTED_NAMES[name] for name in self.rows.adjusted}
        return ", ".join(
            words + show_pvalue(float(self.row[name]), self.attrs)[1:]
            for name, words in names.items()
            if has(self.row, name)
        )

    def stated(self, estimate: Estimate, *more: str) -> str:
        """Such as "2 mg (95% CI 1 to 3; p = 0.01)"."""
        interval = estimate.interval and f"{show_level(self.attrs)} {estimate.interval}"
        inside = "; ".join(filter(None, [interval, *more]))
        unit = estimate.unit * (estimate.number != "unbounded")
        return estimate.number + unit + f" ({inside})" * bool(inside)

    def _clauses(self, whose: dict[str, str]) -> str:
        """A clause for each estimate, the first with the p-values. `whose` follows their names."""
        clauses = [
            f"the {self._name(estimate)}{whose.get(column, '')} was "
            + self.stated(estimate, "" if place else self.pvalues)
            for place, (column, estimate) in enumerate(self.estimates.items())
        ]
        return ", and ".join(clauses) or f"the test gave {self.pvalues}"

    def _name(self, estimate: Estimate) -> str:
        if estimate.name == "difference" and "median_a" in self.row and not is_yes_no(self.row):
            return "Hodges–Lehmann difference"
        return "estimated " * (estimate.name in _BARE) + estimate.name

    def _estimated(self) -> list[str]:
        """A slope, or the likeness within families."""
        whose = {"percent": self._in_value}
        found = [
            self._clauses(dict.fromkeys(("slope", "correlation"), self._of_value) | whose)
            + self._from_counts
        ]
        if ", " in self.attrs.get("test", "") and self.test:
            found[0] = f"by {self._test_name}, {found[0]}"
        if has(self.row, "pvalue_homogeneity"):
            pvalue = show_pvalue(self.row["pvalue_homogeneity"], self.attrs)
            strata = "strata" if "strata" in self.attrs else "months"
            found.append(f"the test that all {strata} have one trend gave {pvalue}")
        return found

    @property
    def _test_name(self) -> str:
        return f"the {_TESTS.get(self.test, self.test)} test" if self.test else "the test"

    def _tested(self) -> str:
        """A test that has no estimate."""
        row, value = self.row, self._in_value
        question = {
            "trend": f" for a trend{value}",
            "compare_trends": f" for a difference between the groups' trends{value}",
            "change": f" for a change{value}",
        }.get(self.attrs.get("analysis", ""), f" for a difference between the groups{value}")
        question = question if "analysis" in self.attrs else self._of_value
        text = (
            f"{self._test_name}{question} gave {self.pvalues}{self._statistic}{self._from_counts}"
        )
        if has(row, "n_dropouts") and row["n_dropouts"]:
            noun = "further subject" if self.attrs.get("dropout") == "drop" else "subject"
            text += f"; {show_count(row['n_dropouts'], noun)} left early"
        return text

    @property
    def _statistic(self) -> str:
        # That of the combined test is itself a p-value, and would be taken for the result.
        if not has(self.row, "statistic") or self.test == "combined":
            return ""
        dof = self.row["dof"] if has(self.row, "dof") else 0
        freedom = f" on {show_number(dof)} degree{'s' * (dof != 1)} of freedom" * (dof > 0)
        return f" (statistic {show_number(self.row['statistic'])}{freedom})"

    def _step(self) -> list[str]:
        row, estimates = self.row, dict(self.estimates)
        is_change = claims_a_change(row, self.attrs)
        chance = f"{min(row.get('step_probability', 0), 0.99):.2f}"
        chance = "above 0.99" if row.get("step_probability", 0) > 0.995 else chance
        weighed = f"the probability of a step rather than a straight line was {chance}"
        if not claims_a_step(row, self.attrs):
            tested = f"the test for a change in the level{self._of_value} gave {self.pvalues}"
            return [tested + self._from_counts, *[f"{weighed}, so no date is claimed"] * is_change]
        date = self.stated(estimates.pop("last_before"), self.pvalues)
        sizes = [f"the {size.name} was {self.stated(size)}" for size in estimates.values()]
        if (
            not isinstance(row["last_before"], str)
            and str(self.attrs.get("time")).lower() != "year"
        ):
            # A number says little without the name of its column.
            named = show_key(self.attrs.get("time"), row["last_before"])
            date = named.removesuffix(show_label(row["last_before"])) + date
        step = f"the level{self._of_value} changed in one step after {date}{self._from_counts}"
        return [step, ", and ".join([*sizes, weighed])]

    def _sizes(self) -> str:
        if not has(self.row, "n_a", "n_b"):
            return ""
        return f", from {int(self.row['n_b']):,} and {show_count(self.row['n_a'], 'subject')}"

    def _two_groups(self) -> list[str]:
        summaries = [group_summary(self.row, side, self.rows) for side in "ba"]
        # The values seen are the same for every delta, and are described once.
        is_moved = bool(self.keys.get("delta"))
        if is_moved or not has(self.row, "n_a", "n_b") or not all(own[0] for own in summaries):
            return [self._gap() + self._sizes() * (not is_moved)]
        described = self._describe_groups(summaries)
        compared = [self._clauses({"effect": f" in {self.b}"})]
        predicted = (self.row.get(f"n_predicted_{side}", 0) for side in "ba")
        sides = zip(predicted, (self.b, self.a), strict=True)
        if further := [f"{n:,.0f} in {group}" for n, group in sides if n]:
            compared.append(f"values were predicted for a further {join_words(further)}")
        if counts_only_seen(self.attrs):
            return [described, *compared]
        counted = f"with dropouts counted, the groups had {self._sizes().removeprefix(', from ')}"
        return [f"among those still observed, {described}", counted, *compared]

    def _gap(self) -> str:
        """The estimates for two groups that have not been described."""
        between = f"between {self.b} and {self.a}"
        if not self.estimates:
            return f"{between}, the test gave {self.pvalues}"
        whose = dict.fromkeys(("shift", "ratio"), f"{self._in_value} {between}")
        is_alone = len(self.estimates) == 1
        in_b = f"{self._of_value} in {self.b} than in {self.a}" if is_alone else f" in {self.b}"
        return self._clauses(whose | {"effect": in_b})

    def _describe_groups(self, summaries: list[tuple[str, str]]) -> str:
        row, parts = self.row, []
        for side, group, (centre, spread) in zip("ba", (self.b, self.a), summaries, strict=True):
            n = f"{int(row[f'n_{side}']):,}"
            if is_yes_no(row):
                details = f" of {n} ({spread})" * bool(spread)
            else:
                inside = [f"IQR {spread}"] * bool(spread)
                inside += [f"n = {n}"] * counts_only_seen(self.attrs)
                details = f" ({'; '.join(inside)})" * bool(inside)
            parts.append(f"{centre}{details} in {group}")
        if is_yes_no(row):
            outcome = self.value if "outcome" in self.value else f"outcome {self.value}".strip()
            return f"the {outcome} occurred in {join_words(parts)}"
        slope = f"slope{self._of_value} {shown_period(self.attrs)[0]}"
        measured = slope if "slope_a" in row else self.value or "value"
        return f"the median {measured} was {join_words(parts)}"

    def _interaction(self) -> list[str]:
        attrs, truths = self.attrs, {"True": True, "False": False}
        across, levels = attrs.get("across"), attrs.get("levels", "").split(", ")
        ends = [_as_noun(show_key(across, truths.get(x, x))) for x in (levels[0], levels[-1])]
        span = f" from {ends[0]} to {ends[1]}" if levels[1:] else " from the first time to the last"
        over = f"with {across}" if "across" in attrs else "over time"
        gap = f"the gap{self._in_value} between {self.b} and {self.a}"
        tested = f"{self._test_name} of whether {gap} varies {over} gave {self.pvalues}"
        changes = [f"the {x.name}{span} was {self.stated(x)}" for x in self.estimates.values()]
        return [tested + self._statistic * (not changes) + self._sizes(), *changes]

    def _change(self) -> list[str]:
        row = self.row
        whose = {"shift": self._in_value, "ratio": self._of_value}
        found = [f"from {self.a} to {self.b}, {self._clauses(whose)}"]
        if not has(row, "n_subjects", "n_higher", "n_lower"):
            return [found[0] + self._from_counts]
        n, rose, fell = (int(row[name]) for name in ("n_subjects", "n_higher", "n_lower"))
        counts = [f"{count:,}" if count else "none" for count in (rose, fell, n - rose - fell)]
        return [
            *found,
            f"of {show_count(n, 'subject')}, " + "{} rose, {} fell and {} tied".format(*counts),
        ]

    def _cohorts(self) -> list[str]:
        found, sets = [], plural(kind_of_set(self.rows))
        if has(self.row, "correlation_a", "correlation_b", "n_a", "n_b"):
            b, a = (
                self.stated(
                    self.estimates[f"correlation_{side}"], f"{int(self.row[f'n_{side}']):,} {sets}"
                )
                for side in "ba"
            )
            found.append(
                f"the intraclass correlation{self._of_value} was {b} in {self.b} "
                f"and {a} in {self.a}"
            )
        if "difference" in self.estimates:
            found.append(
                f"the difference was {self.stated(self.estimates['difference'], self.pvalues)}"
            )
        return found or [f"the correlations of {self.b} and {self.a} could not be compared"]

    def _heritability(self) -> list[str]:
        estimates = dict(self.estimates)
        own = self.stated(estimates.pop("additive"), self.pvalues)
        found = [f"the heritability{self._of_value} was {own}{self._from_counts}"]
        if {"shared", "unique"} <= estimates.keys():
            shared, unique = (self.stated(estimates[name]) for name in ("shared", "unique"))
            found.append(
                f"the shared environment accounted for {shared} of the variance, and the unique "
                f"environment, including measurement error, for {unique}"
            )
        return found


def tipping_points(rows: ResultRows) -> list[str]:
    """For each comparison, the smallest `delta` at which the interval includes no difference."""
    if "delta" not in rows.keys or not {"effect_low", "effect_high"} <= set(rows.table):
        return []
    others = [rows.keys[name] for name in rows.keys if name != "delta"] or [0 * rows.keys["delta"]]
    low, high = (rows.table[f"effect_{end}"] for end in ("low", "high"))
    # Above no difference, below it, or neither.
    side = (1 * (low > 0.5) - (high < 0.5))[low.notna()]
    order = rows.keys["delta"][side.index].abs().sort_values(kind="stable").index
    found = []
    for _, path in side[order].groupby(others, sort=False, observed=True):
        if len(path) < 2:
            continue
        has_tipped = (path != path.iloc[0]) | (path == 0)
        step = int(has_tipped.argmax()) if has_tipped.any() else -1
        at = Finding(*rows.records([path.index[step]])[0], rows)
        before = show_number(rows.keys["delta"][path.index[step - 1]], 6)
        interval = f"the confidence interval for {at.b} against {at.a}"
        if step == 0:
            text = f"{interval} already included no difference with {at.added}"
        elif step < 0:
            text = f"there was no tipping point up to {at.added}: {interval} still showed a gap"
        elif path.iloc[step]:
            text = (
                f"the tipping point lay between {before} and {at.added}: {interval} changed sides"
            )
        else:
            text = f"the tipping point was {at.added}: there {interval} included no difference"
            text += f", which it did not at {before}"
        value = f"for {at.value}, " * (at.value != "" and "variable" in rows.attrs)
        found.append(capitalised(value + at.opening(with_delta=False) + text) + ".")
    return found
