"""The methods of a result in words, from its `attrs`."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from ..core._notes import PHRASES, Note
from ..core._trend.noise import INDEPENDENT_UP_TO
from .wording import join_words, show_level

Attrs = Mapping[Hashable, Any]

_INVERTED = (
    "Confidence intervals invert that test, with a jackknife variance after Brunner and Munzel "
    "(2000)"
)
_SHARES = (
    "For yes/no values, the shift and the ratio are those of the shares, with the intervals of "
    "Miettinen and Nurminen (1985)"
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
    "Missing values were predicted from the group and the subject's earlier values, by regression "
    "on normal scores, which assumes that they were missing at random"
)
_CARRY_OVER = "The p-values were widened by an average over autoregressive models of the noise"
_TOO_SHORT = (
    f"Series of up to {INDEPENDENT_UP_TO} times cannot show serial correlation, and their values "
    "were assumed to be independent"
)
_BY_MONTH = (
    "Series with a yearly cycle were compared within months, as in the seasonal Kendall test "
    "(Hirsch, Slack and Smith 1982)"
)
_CENSORED = "; as extended to censored values by Akritas, Murphy and LaValley 1995"
_BY_DOSE = "a rank test for a rise or fall over their order, akin to Jonckheere's (1954)"
# These have no side, unless a test is given one.
_OMNIBUS = (None, "trend", "compare_trends", "growth", "growth_by_time", "change")
_METHODS = {
    "trend": "Trends were tested by the multivariate Mann–Kendall test (Dietz and Killeen 1981)",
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
    "test (Koziol et al. 1981), and measured by the Mann–Whitney effect",
    "growth_effects": "At each time, {groups} were compared by the Mann–Whitney test (Mann and "
    "Whitney 1947), and their gap measured by the Mann–Whitney effect and the "
    "Hodges–Lehmann shift (Hodges and Lehmann 1963)",
    "growth_interaction": "Whether the {measure} between {groups}{averaged} changes across "
    "{across} was tested by {interaction} with a jackknife covariance (after Brunner, Dette and "
    "Munk 1997)",
    "change": "Change within subjects across {within} was tested by a rank test with sign flips, "
    "which is akin to Friedman's (1937) but does not assume exchangeable visits",
    "change_pairwise": "Change within subjects across {within} was tested by Wilcoxon's "
    "signed-rank test (Wilcoxon 1945), and measured by the Hodges–Lehmann shift",
    "intrapair": "Likeness within families was tested by Lukš's rank test (Lukš 1983), and "
    "measured by Rothery's concordance (Rothery 1979) and a rank-based intraclass correlation",
    "compare_intrapair": "The rank-based intraclass correlations (after Rothery 1979) of {cohorts} "
    "were compared by Welch's test with jackknife errors, and the limits of Zou (2007)",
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
    "baseline": "adjusted for the baseline at {}",
    "censored": "with the values marked in {} as censored",
    "weights": "with the weights {}",
}
_OPTIONS: dict[tuple[str, Any], str] = {
    ("log", 1): "on logarithms",
    ("serial", "ar"): "allowing for autoregressive errors",
    ("serial", "hamed_rao"): "with the correction of Hamed and Rao (1998)",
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


def describe_methods(attrs: Attrs, table: pd.DataFrame) -> list[str]:
    """Sentences without their full stops."""
    analysis = attrs.get("analysis")
    if analysis not in _METHODS:
        return ["This table has lost its `attrs`, so its methods cannot be stated"]
    at_once = "time" not in attrs
    template = (_METHODS | _AT_ONE_OCCASION if at_once else _METHODS)[analysis]
    # Results without the entry `textbook` come from before there was a choice.
    is_current = "textbook" in attrs
    if other := _in_place_of_rank_sums(attrs, table, is_current):
        template = re.sub(r"the \w+–\w+ test \(\w+ and \w+ \d+\)", other, template)
    if "n_censored" in table and (table["n_censored"] > 0).any():
        template = template.replace("{censored}", _CENSORED)
    if analysis == "growth" and "ordered" in attrs.get("test", ""):
        template += f", and by {_BY_DOSE}"
        template = (
            f"Differences between {{groups}} were tested by {_BY_DOSE}"
            if attrs["test"] == "ordered"
            else template
        )
    design = [phrase.format(attrs[name]) for name, phrase in _DESIGN.items() if name in attrs]
    design += [phrase for (name, value), phrase in _OPTIONS.items() if attrs.get(name) == value]
    if attrs.get("scores", "wilcoxon") != "wilcoxon":
        design.append(f"with {attrs['scores']} scores")
    sentences = [template.format_map(_terms(attrs)) + ", " * bool(design) + join_words(design)]
    if (
        analysis in _BETWEEN_GROUPS
        and is_current
        and not attrs["textbook"]
        and attrs.get("method") != "jackknife"
    ):
        sentences.append(_WIDENED)
    if is_current and analysis in ("growth_effects", "growth_pairwise", "compare_trends_pairwise"):
        sentences += [_INVERTED] + [_SHARES] * (analysis == "growth_effects")
    sentences += [_BY_TAU] * _is_noted(Note.COMPARED_BY_TAU, table)
    if "version" in attrs and analysis in ("intrapair", "compare_intrapair"):
        sentences.append(
            "For graded or yes/no values the correlation is that of a normal liability, as the "
            "tetrachoric one is"
        )
    sentences += _describe_series(attrs, table)
    if "dropout" in attrs and not at_once:
        rule = attrs["dropout"]
        if rule in ("auto", "predict") and is_current:
            sentences += [_PREDICTED] * _is_noted(Note.DROPOUT_PREDICT, table)
        else:
            sentences.append(_DROPOUT.get(rule) or f"Dropouts were treated by their reason: {rule}")
    if "version" not in attrs:
        sentences.append("This result does not record any strata, clusters or covariates")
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
            shared = ", which also lets the strata move together" * (has_strata or has_cycle)
            sentences.append(_CARRY_OVER + shared)
        if is_short is None or is_short.any():
            sentences.append(_TOO_SHORT)
    return sentences


def describe_precision(attrs: Attrs, kinds: set[str], has_pvalues: bool) -> str:
    parts = []
    if "confidence_level" in attrs:
        parts.append(f"intervals are two-sided {show_level(attrs)}s")
    alternative = attrs.get("alternative", "two-sided")
    if has_pvalues and alternative != "two-sided":
        parts.append(f"p-values are one-sided ({alternative})")
    elif has_pvalues and attrs.get("analysis") not in _OMNIBUS:
        parts.append("p-values are two-sided")
    if "permutation" in kinds and "n_resamples" in attrs:
        most = "at most " * bool(attrs.get("adaptive"))
        parts.append(f"permutation p-values rest on {most}{int(attrs['n_resamples']):,} resamples")
    text = join_words(parts)
    return text[:1].upper() + text[1:]


def _terms(attrs: Attrs) -> dict[str, str]:
    regional = "cluster" in attrs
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
        "averaged": ", averaged over the times," * ("across" in attrs and "time" in attrs),
        "source": "; ".join(sources),
        "summary": "Kendall's taus" if attrs.get("summary") == "tau" else "Sen's slopes",
        "groups": "the groups" + (f" of {attrs['group']}" if "group" in attrs else ""),
        "cohorts": "the cohorts" + (f" of {attrs['cohort']}" if "cohort" in attrs else ""),
        "measure": "Hodges–Lehmann shift"
        if attrs.get("measure") == "shift"
        else "Mann–Whitney effect",
        "across": str(attrs.get("across") or attrs.get("time")),
        "within": str(attrs.get("within")),
        "interaction": join_words(
            [_INTERACTIONS[test] for test in _INTERACTIONS if test in attrs.get("test", "")]
        ),
    }
