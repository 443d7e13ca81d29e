"""The methods of a result in words, from its `attrs`."""

import re
from typing import Any, get_args

import pandas as pd

from ..core._notes import PHRASES, Note
from ..core._options import ScoreName
from ..core._pvalues.corrections import CORRECTIONS
from ..core._trend.noise import INDEPENDENT_UP_TO
from .estimates import ADJUSTED_NAMES, is_yes_no, kind_of_set
from .rows import COHORTS, GROUPS, LEVELS, ResultRows, named_in
from .wording import (
    Attrs,
    capitalised,
    join_words,
    plural,
    show_count,
    show_key,
    show_label,
    show_role,
)

_INVERTED = (
    "Confidence intervals invert the test, with a jackknife variance after Brunner and Munzel "
    "(2000)"
)
_SHARES = (
    "Proportions have the confidence intervals of Miettinen and Nurminen (1985), widened where "
    "needed to agree with the p-value"
)
_BY_TAU = "Where most slopes were exactly 0, Kendall's taus were compared in their place"
_WIDENED = (
    "Each statistic was first divided by the ratio of its jackknife variance to its permutation "
    "variance, where that exceeded 1, to allow for unequal spread and follow-up"
)
# These share one test.
_BETWEEN_GROUPS = (
    "growth",
    "growth_by_time",
    "growth_pairwise",
    "growth_effects",
    "compare_trends",
    "compare_trends_pairwise",
)
_PREDICTED = (
    "Any missing values were predicted from the group and the subject's earlier values, by "
    "regression on normal scores, which assumes that they were missing at random"
)
_AS_CONTROLS = (
    "Leavers were predicted to go on as the control group did (copy reference), by regression on "
    "the normal scores of their earlier values"
)
_CARRY_OVER = "The test allowed for serial correlation, by an average over models of the noise"
_TOO_SHORT = (
    f"Series of up to {INDEPENDENT_UP_TO} times cannot show serial correlation, and their values "
    "were assumed to be independent"
)
_BY_MONTH = (
    "Series with a yearly cycle were compared within months, as in the seasonal Kendall test "
    "(Hirsch, Slack and Smith 1982)"
)
_CENSORED = "; as extended to censored values by Akritas, Murphy and LaValley 1995"
_LOG_RANK = "a permutation log-rank test (Peto and Peto 1972)"
_STEP = (
    "The date's interval, and the probability of a step rather than a straight line, come from the "
    "likelihoods of the ranks"
)
_BY_DOSE = "a rank test for a rise or fall over their order, akin to Jonckheere's (1954)"
# These have no side, unless a test is given one.
_OMNIBUS = (None, "trend", "compare_trends", "growth", "growth_by_time", "change")
_METHODS = {
    "trend": "Trends were tested by the multivariate Mann–Kendall test (Dietz and Killeen 1981)",
    "change_point": "A change in level was sought by Pettitt's test (Pettitt 1979), and measured "
    "by the Hodges–Lehmann shift (Hodges and Lehmann 1963)",
    "trend_by_variable": "Trends were tested by the {kind}Mann–Kendall test ({source}), and "
    "measured by Sen's slope (Sen 1968{censored})",
    "compare_trends": "The subjects' {summary} were compared between {groups} by the "
    "Kruskal–Wallis test (Kruskal and Wallis 1952)",
    "compare_trends_pairwise": "The subjects' {summary} were compared between {groups} by the "
    "Mann–Whitney test (Mann and Whitney 1947), and their gap measured by the Hodges–Lehmann shift",
    "growth": "The curves of {groups} were compared by Koziol's rank test (Koziol et al. 1981)",
    "growth_by_time": "At each time, {groups} were compared by the Kruskal–Wallis test (Kruskal "
    "and Wallis 1952)",
    "growth_pairwise": "The curves of {groups} were compared two at a time by Koziol's rank-sum "
    "test (Koziol et al. 1981), and their gap measured by the probability of a higher value",
    "growth_effects": "At each time, {groups} were compared by the Mann–Whitney test (Mann and "
    "Whitney 1947), and their gap measured by the Hodges–Lehmann estimate (Hodges and Lehmann "
    "1963) and the probability of a higher value",
    "growth_interaction": "Whether the {measure} between {groups}{averaged} changes across "
    "{across} was tested by {interaction} with a jackknife covariance (after Brunner, Dette and "
    "Munk 1997)",
    "change": "Change within subjects across {within} was tested by a rank test with sign flips, "
    "which is akin to Friedman's (1937) but does not assume exchangeable visits",
    "change_pairwise": "Change within subjects across {within} was tested by Wilcoxon's "
    "signed-rank test (Wilcoxon 1945), and measured by the Hodges–Lehmann shift",
    "intrapair": "Likeness within {sets} was tested by Lukš's rank test (Lukš 1983), and "
    "measured by Rothery's concordance (Rothery 1979), which is 2/3 by chance, and a "
    "rank-based intraclass correlation",
    "compare_intrapair": "The rank-based intraclass correlations (after Rothery 1979) of {cohorts} "
    "were compared by Welch's test with jackknife errors, and the intervals of Zou (2007)",
    "heritability": "The variance was split into additive genetic, shared and unique parts "
    "(the ACE model; Neale and Cardon 1992) by a weighted fit to the rank-based intraclass "
    "correlations (after Rothery 1979) of {cohorts}, with profile confidence intervals",
}
_AT_ONE_OCCASION = {
    "growth": "Differences between {groups} were tested by the Kruskal–Wallis test (Kruskal and "
    "Wallis 1952)",
    "growth_pairwise": "Two at a time, {groups} were compared by the Mann–Whitney test (Mann and "
    "Whitney 1947)",
}
_INTERACTIONS = {"squares": "an ANOVA-type statistic", "ordered": "a linear contrast"}
_DESIGN = {
    "strata": "within strata of {}",
    "cluster": "with {} as clusters",
    "covariates": "adjusted for {}",
    "weights": "with unequal weights for the times",
}
_OPTIONS: dict[tuple[str, Any], str] = {
    ("log", 1): "on logarithms",
    ("serial", "ar"): "allowing for autoregressive errors",
    ("serial", "hamed_rao"): "with the correction of Hamed and Rao (1998)",
    ("scores", "normal"): "with normal scores",
    ("scores", "van_der_waerden"): "with van der Waerden's scores",
    ("scores", "median"): "with median scores",
    ("ties", "random"): "with ties broken at random",
    ("follow_up", "common"): "over each two subjects' common follow-up",
    ("duplicates", "mean"): "with the mean of repeated values",
    ("duplicates", "median"): "with the median of repeated values",
    ("duplicates", "first"): "with the first of repeated values",
    ("duplicates", "last"): "with the last of repeated values",
}
_DROPOUT = {
    "ignore": "Any dropout was taken to be unrelated to the values, and nothing was imputed",
    "drop": "Subjects with a missing value were left out",
    "highest": "Dropouts were ranked above all who remained",
    "lowest": "Dropouts were ranked below all who remained",
    "carry": "Dropouts kept their last value",
    # Only stored results get this sentence.
    "predict": "Those who stayed were weighted to stand for dropouts with like earlier values, by "
    "entropy balancing (Hainmueller 2012)",
}


_BY_REASON = {
    "ignore": "left out from then on",
    "drop": "left out altogether",
    "highest": "ranked above all who remained",
    "lowest": "ranked below all who remained",
    "carry": "given their last value",
    "reference": "predicted to go on as the control group did",
}
_FWER_COVERS = {
    "trend_by_variable": "the variables of each series",
    "compare_trends": "the variables",
    "compare_trends_pairwise": "the variables and pairs of groups",
    "growth_by_time": "the times",
    "growth_effects": "the times and pairs of groups",
    "change_pairwise": "the pairs of levels",
    "compare_intrapair": "the pairs of cohorts",
    "growth_pairwise": "the pairs of groups",
    "growth_interaction": "the pairs of groups",
}


def describe_methods(rows: ResultRows) -> list[str]:
    """Sentences without their full stops."""
    attrs, table, analysis = rows.attrs, rows.table, rows.attrs.get("analysis")
    if analysis not in _METHODS:
        return ["This table no longer records its analysis, so its methods cannot be stated"]
    if "pvalue" in table and table["pvalue"].notna().any():
        table = table[table["pvalue"].notna()]
    at_once = "time" not in attrs
    template = (_METHODS | _AT_ONE_OCCASION if at_once else _METHODS)[analysis]
    if at_once or ("at" in attrs and ", " not in str(attrs["at"])):
        template = template.removeprefix("At each time, ")
    # Results without the entry `textbook` come from before there was a choice.
    is_current = "textbook" in attrs
    if other := _in_place_of_rank_sums(attrs, table, is_current):
        template = re.sub(r"the \w+–\w+ test \(\w+ and \w+ \d+\)", other, template)
    shares = [is_yes_no(row) for _, row in rows.records(table.index[:1000])] or [False]
    if all(shares):
        template = template.partition(", and their gap")[0]
        attrs = {name: x for name, x in attrs.items() if name != "log"}
    if attrs.get("scores") == "logrank":
        template = re.sub(r"(the \w+–\w+|Koziol's rank.*) test \(.*?\)", _LOG_RANK, template)
    if "n_censored" in table and (table["n_censored"] > 0).any():
        template = template.replace("{censored}", _CENSORED)
    if analysis == "growth" and "ordered" in attrs.get("test", ""):
        template += f", and by {_BY_DOSE}"
        template = (
            f"Differences between {{groups}} were tested by {_BY_DOSE}"
            if attrs["test"] == "ordered"
            else template
        )
    design = [phrase.format(show_role(attrs, n)) for n, phrase in _DESIGN.items() if n in attrs]
    if "baseline" in attrs:
        design.append(f"adjusted for the baseline at {_time(attrs, 'baseline')}")
    design += [phrase for (name, value), phrase in _OPTIONS.items() if attrs.get(name) == value]
    if "censored" in attrs and analysis != "trend_by_variable" and attrs.get("scores") != "logrank":
        design.append("with censored values ranked as far as their order is known")
    if attrs.get("scores", "wilcoxon") not in get_args(ScoreName):
        design.append("with scores of the authors' own choice")
    terms = _terms(attrs) | {"sets": plural(kind_of_set(rows))}
    sentences = [capitalised(template.format_map(terms)) + ", " * bool(design) + join_words(design)]
    if (
        analysis in _BETWEEN_GROUPS
        and is_current
        and not attrs["textbook"]
        and attrs.get("method") != "jackknife"
    ):
        sentences.append(_WIDENED)
    if is_current and analysis in ("growth_effects", "growth_pairwise", "compare_trends_pairwise"):
        sentences += [_INVERTED] * (not all(shares)) + [_SHARES] * any(shares)
    if attrs.get("scores") == "logrank" and "median_a" in table:
        sentences.append("Medians and quartiles are those of Kaplan and Meier (1958)")
    sentences += [_BY_TAU] * _is_noted(Note.COMPARED_BY_TAU, table)
    if "version" in attrs and analysis in ("intrapair", "compare_intrapair", "heritability"):
        sentences.append(
            "For graded or yes/no values the correlation is that of a normal liability, as the "
            "tetrachoric one is"
        )
    sentences += _describe_series(attrs, table) + [_STEP] * (analysis == "change_point")
    if "pvalue_homogeneity" in table and table["pvalue_homogeneity"].notna().any():
        sentences.append("The strata's trends were compared after van Belle and Hughes (1984)")
    predicted = table.filter(like="n_predicted_").to_numpy()
    is_complete = (
        attrs.get("dropout") in ("auto", "predict") and predicted.size and not predicted.any()
    )
    if "dropout" in attrs and not at_once and not is_complete:
        sentences += _describe_dropout(str(attrs["dropout"]), is_current)
    if "version" not in attrs:
        sentences.append("This result does not record any strata, clusters or covariates")
    return [*sentences, _describe_pvalues(attrs, table)]


def _time(attrs: Attrs, option: str) -> str:
    return show_key(
        None if isinstance(attrs[option], str) else attrs.get("time"), attrs[option]
    ).removesuffix(" 00:00:00")


def _describe_dropout(rule: str, is_current: bool) -> list[str]:
    if rule in ("auto", "predict", "reference") and is_current:
        return [_AS_CONTROLS if rule == "reference" else _PREDICTED]
    if rule in _DROPOUT:
        return [_DROPOUT[rule]]
    # A rule for each reason, which `attrs` holds as the text of a mapping.
    reasons = re.findall(r"[{,] ?['\"]?(.*?)['\"]?: '(\w+)'", rule)
    clauses = []
    for why, own in reasons:
        cause = "no given reason" if why in ("None", "nan") else f"the reason “{why}”"
        fate = _BY_REASON.get(own, "predicted from their earlier values")
        clauses.append(f"those who left for {cause} were {fate}")
    return [capitalised("; ".join(clauses))]


def describe_endpoints(rows: ResultRows) -> list[str]:
    attrs = rows.attrs
    start = (
        f"the baseline at {_time(attrs, 'baseline')}" if "baseline" in attrs else "each first value"
    )
    end = f" to {_time(attrs, 'until')}" if "until" in attrs else ""
    sentences = [
        f"{capitalised(show_count(len(rows.table), 'course'))} were each reduced to summary "
        "measures (Matthews et al. 1990)",
        f"The change and the area under the curve, by trapezoids, run from {start}{end}"
        + ", where the last value is taken" * bool(end),
    ]
    if "threshold" in attrs:
        side = "below" if attrs.get("falling") else "above"
        sentences.append(
            f"The time to the threshold is the first with a value at or {side} "
            f"{show_label(attrs['threshold'])}, or else is censored at the last time"
        )
    return sentences


def describe_adjustments(rows: ResultRows) -> list[str]:
    attrs, adjusted, sentences = rows.attrs, rows.adjusted, []
    covered = _FWER_COVERS.get(attrs.get("analysis", ""), "some of the results")
    if "time" not in attrs:
        covered = covered.replace("times and ", "")
    if "pvalue_fwer" in adjusted:
        sentences.append(f"Adjusted p-values control the family-wise error over {covered}")
    for name, correction in CORRECTIONS.items():
        if f"pvalue_{name}" in adjusted:
            sentences.append(
                f"{ADJUSTED_NAMES[f'pvalue_{name}']}-values follow {correction.source} method "
                "over all the results"
            )
    if "pvalue" in rows.table and not set(adjusted) - {"pvalue_fwer"} and not rows.free_dims[1:]:
        inside = [*named_in(attrs, ["fwer_over"], rows.keys), *GROUPS, *COHORTS, *LEVELS]
        others = [
            show_label(key)
            for key in rows.keys
            if key not in (*inside, "test", "delta") and rows.keys[key].nunique() > 1
        ]
        if others and ("fwer_over" in attrs or "pvalue_fwer" not in rows.table):
            sentences.append(f"No p-value is adjusted over {join_words(others, 'or')}")
    return sentences


def _in_place_of_rank_sums(attrs: Attrs, table: pd.DataFrame, is_current: bool) -> str:
    """The test that was run, where it is not the one that the analysis is named after."""
    analysis = attrs["analysis"]
    if attrs.get("follow_up") == "common" or _is_noted(Note.COMMON_FOLLOW_UP, table):
        return (
            "a rank-sum test (after Mann and Whitney 1947) that, where follow-up differed, took "
            "each two subjects over the time that both covered"
        )
    if attrs.get("method") == "jackknife" or (analysis == "growth_effects" and not is_current):
        return "a score test of the Mann–Whitney effect, with a jackknife variance"
    if "n_groups" in table and analysis in _BETWEEN_GROUPS and (table["n_groups"] <= 2).all():
        return "the Mann–Whitney test (Mann and Whitney 1947)"
    return ""


def _is_noted(note: Note, table: pd.DataFrame) -> bool:
    return any(PHRASES[note] in text for text in table["note"])


def _describe_series(attrs: Attrs, table: pd.DataFrame) -> list[str]:
    """What the default test of a trend did, or assumed, for the rows at hand."""
    has_cycle = _is_noted(Note.WITHIN_MONTHS, table)
    sentences = [_BY_MONTH] * has_cycle
    if attrs.get("serial") == "auto":
        has_strata = "strata" in attrs
        is_short = table["n_times"] <= INDEPENDENT_UP_TO if "n_times" in table else None
        if has_strata or is_short is None or not is_short.all():
            shared = ", and for strata that move together" * (has_strata or has_cycle)
            sentences.append(_CARRY_OVER + shared)
        if is_short is None or is_short.any():
            sentences.append(_TOO_SHORT)
    return sentences


def _describe_pvalues(attrs: Attrs, table: pd.DataFrame) -> str:
    if "pvalue" not in table:
        return ""
    kinds = set(table["pvalue_method"]) if "pvalue_method" in table else set()
    most = "at most " * bool(attrs.get("adaptive"))
    sources = {
        "exact": "all permutations",
        "permutation": f"{most}{int(attrs.get('n_resamples', 0)):,} random permutations",
        "asymptotic": "a large-sample approximation",
        "jackknife": "the jackknife",
    }
    used = join_words([words for kind, words in sources.items() if kind in kinds], "or")
    parts = [f"come from {used}"] * bool(used)
    if side := {"greater": "higher", "less": "lower"}.get(attrs.get("alternative", "")):
        is_likeness = attrs["analysis"] == "intrapair"
        parts.insert(0, "are one-sided" + f", for {side} values," * (not is_likeness))
    elif attrs["analysis"] not in _OMNIBUS:
        parts.insert(0, "are two-sided")
    return f"P-values {join_words(parts)}".rstrip(",") * bool(parts)


def _terms(attrs: Attrs) -> dict[str, str]:
    regional, when = "cluster" in attrs, ", averaged over the times,"
    if "at" in attrs:
        when = f" at {_time(attrs, 'at')}" + when * (", " in str(attrs["at"]))
    kind = "partial " * ("covariates" in attrs) + "stratified (seasonal or regional) " * (
        "strata" in attrs
    )
    sources = ["Mann 1945"]
    sources += ["Hirsch, Slack and Smith 1982"] * ("strata" in attrs) + [
        "Hirsch and Slack 1984"
    ] * regional
    sources += ["Libiseller and Grimvall 2002"] * ("covariates" in attrs)
    return {
        "kind": kind,
        "censored": _CENSORED * ("censored" in attrs),
        "averaged": when * ("across" in attrs and "time" in attrs),
        "source": "; ".join(sources),
        "summary": "Kendall's taus" if attrs.get("summary") == "tau" else "Sen's slopes",
        "groups": "the groups",
        "cohorts": "the cohorts",
        "measure": "Hodges–Lehmann shift"
        if attrs.get("measure") == "shift"
        else "probability of a higher value",
        "across": str(attrs.get("across") or attrs.get("time")),
        "within": str(attrs.get("within")),
        "interaction": join_words(
            [_INTERACTIONS[test] for test in _INTERACTIONS if test in attrs.get("test", "")]
        ),
    }
