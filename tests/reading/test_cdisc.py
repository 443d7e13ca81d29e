"""The CDISC pilot's lab table, straight from `read_csv`."""

import pandas as pd
import pytest

from trials import assert_same

ROLES = {"subject": "USUBJID", "variable": "LBTESTCD", "method": "asymptotic"}


def test_dates_as_text(cdisc):
    parsed = cdisc.assign(LBDTC=pd.to_datetime(cdisc["LBDTC"], format="ISO8601"))
    found, expected = (
        table.ranktrend.trend_by_variable(time="LBDTC", value="LBSTRESN", **ROLES)
        for table in (cdisc, parsed)
    )
    assert found.index.get_level_values("USUBJID").nunique() == 254
    assert_same(found, expected)


def test_results_as_text(cdisc):
    with pytest.raises(ValueError, match="of 'LBTESTCD' 'COLOR' as numbers"):
        cdisc.ranktrend.trend(time="LBDY", value="LBSTRESC", **ROLES)
    table = cdisc.query("LBTESTCD != 'COLOR'")
    text, numbers = (
        table.ranktrend.trend_by_variable(time="LBDY", value=value, **ROLES)
        for value in ("LBSTRESC", "LBSTRESN")
    )
    assert (text["n_times"] - numbers["n_times"]).sum() == 6
    censored = text["n_times"] > numbers["n_times"]
    lacking = text.loc[censored & text["slope"].isna()]
    assert len(lacking) < censored.sum()
    assert lacking["note"].str.contains("censored").all()
    pd.testing.assert_frame_equal(text[~censored], numbers[~censored])


def test_visit_names_are_refused(cdisc):
    with pytest.raises(ValueError, match=r"'VISIT'.*'SCREENING 1'.*pd.Categorical"):
        cdisc.ranktrend.trend(time="VISIT", value="LBSTRESN", **ROLES)
