"""Small files, saved as people save them, give the result of the clean file."""

import io
import re
import unicodedata

import pandas as pd
import pytest

import ranktrend

FILES = {
    "trend_by_variable": (
        "patient,date,test,result\n"
        "Zoë,2024-01-03,CK,950.5\nZoë,2024-02-05,CK,1020.25\nZoë,2024-02-19,CK,-9.5\n"
        "Zoë,2024-11-02,CK,12300.5\n",
        {"time": "date", "subject": "patient", "variable": "test", "value": "result"},
    ),
    "growth": (
        "arm,mouse,day,volume\n"
        "Contrôle,1,0,99.5\nContrôle,1,14,1200.5\nContrôle,2,0,101.5\nContrôle,2,14,990.5\n"
        "Dosed,1,0,100.5\nDosed,1,14,310.5\nDosed,2,0,98.5\nDosed,2,14,1005.5\n",
        {"time": "day", "subject": "mouse", "group": "arm", "value": "volume"},
    ),
    "intrapair": (
        "région,wt1,wt2\nSão,9.5,10.5\nSão,1100.5,998.5\nSão,70.5,100.5\n",
        {"by": "région", "members": ["wt1", "wt2"]},
    ),
}


def rewrite_numbers(text, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return re.sub(
        r"\d+\.\d+", lambda m: f"{float(m[0]):,}".translate(marks), text.replace(",", ";")
    )


def rewrite_dates(text, style):
    return re.sub(r"\d{4}-\d\d-\d\d", lambda m: pd.Timestamp(m[0]).strftime(style), text)


WAYS = {
    "decimal commas": (lambda text: rewrite_numbers(text, "", ","), {"sep": ";"}),
    "thousands points": (lambda text: rewrite_numbers(text, ".", ","), {"sep": ";"}),
    "thousands commas": (lambda text: rewrite_numbers(text, ",", "."), {"sep": ";"}),
    "thousands spaces": (lambda text: rewrite_numbers(text, "\u00a0", ","), {"sep": ";"}),
    "unicode minus": (lambda text: text.replace(",-", ",−"), {}),
    "blank rows": (lambda text: text.replace("\n", "\n,,\n\n"), {}),
    "stray spaces": (lambda text: text.replace(",", " , ").replace("\n", "\n ", 2), {}),
    "invisible spaces": (lambda text: text.replace("\n", "\n\u200b", 1), {}),
    "capital header": (lambda text: re.sub(r"^.*", lambda m: m[0].upper(), text), {}),
    "split accents": (lambda text: unicodedata.normalize("NFD", text[:40]) + text[40:], {}),
    "day first": (lambda text: rewrite_dates(text, "%d.%m.%Y"), {}),
    "month first": (lambda text: rewrite_dates(text, "%m/%d/%y"), {}),
    "month names": (lambda text: rewrite_dates(text, "%d%b%Y"), {}),
    "all as text": (str, {"dtype": str}),
}


def analyse(name, text, **options):
    return getattr(ranktrend, name)(pd.read_csv(io.StringIO(text), **options), **FILES[name][1])


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("way", WAYS)
def test_the_result_is_that_of_the_clean_file(name, way):
    text, (rewrite, options) = FILES[name][0], WAYS[way]
    found, expected = analyse(name, rewrite(text), **options), analyse(name, text)
    assert found.index.tolist() == expected.index.tolist()
    pd.testing.assert_frame_equal(found.set_axis(expected.index), expected)


@pytest.mark.parametrize("name", FILES)
def test_a_title_above_the_header_shows_among_the_names(name):
    text = "Study 7,,,\n,,,\n" + FILES[name][0]
    with pytest.raises(ValueError, match="'Study 7'"):
        analyse(name, text)
    pd.testing.assert_frame_equal(analyse(name, text, header=2), analyse(name, FILES[name][0]))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Total,12,56,3905\n", "'Total'.*summary row"),
        ("Ｄosed,3,0,5\n", "differ only in case or width"),
    ],
)
def test_a_row_that_would_make_a_group_is_refused(row, message):
    with pytest.raises(ValueError, match=message):
        analyse("growth", FILES["growth"][0] + row)
