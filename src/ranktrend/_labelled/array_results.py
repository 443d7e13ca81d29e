"""The attributes of each data variable of an xarray result, by the CF conventions."""

from collections.abc import Hashable
from typing import Any

from ..core._notes import Method, Note

_LONG_NAMES = {
    "n_times": "number of times with a value",
    "n_variables": "number of variables that vary",
    "n_subjects": "number of subjects",
    "n_groups": "number of groups",
    "n_dropouts": "number of subjects without a value at the last times",
    "n_a": "number of subjects in group a",
    "n_b": "number of subjects in group b",
    "score": "Mann's score",
    "variance": "variance of the score",
    "covariance": "covariance of Mann's scores",
    "statistic": "test statistic",
    "dof": "degrees of freedom of the chi-square reference",
    "tau": "Kendall's tau-b against time",
    "slope": "Sen's slope",
    "slope_low": "lower confidence limit of the slope",
    "slope_high": "upper confidence limit of the slope",
    "intercept": "intercept of Sen's line",
    "effect": "chance that a subject of group b lies above one of group a",
    "concordance": "Rothery's concordance",
    "concordance_low": "lower confidence limit of the concordance",
    "concordance_high": "upper confidence limit of the concordance",
    "correlation": "normal intraclass correlation with this concordance",
    "pvalue": "p-value",
    "pvalue_asymptotic": "large-sample p-value",
    "pvalue_fwer": "p-value adjusted for the family-wise error",
    "pvalue_bh": "p-value adjusted by Benjamini and Hochberg's method",
    "pvalue_by": "p-value adjusted by Benjamini and Yekutieli's method",
    "pvalue_holm": "p-value adjusted by Holm's method",
    "pvalue_method": "how the p-value was found",
    "note": "what to beware of",
}
_FLAGS: dict[str, tuple[str, Any]] = {
    "pvalue_method": ("flag_values", Method),
    "note": ("flag_masks", Note),
}


def describe_column(name: str) -> dict[Hashable, Any]:
    attrs: dict[Hashable, Any] = {"long_name": _LONG_NAMES[name]}
    if name in _FLAGS:
        key, flags = _FLAGS[name]
        attrs[key] = [int(flag) for flag in flags]
        attrs["flag_meanings"] = " ".join(flag.name.lower() for flag in flags)
    return attrs
