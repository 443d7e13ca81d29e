from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ranktrend._reading.values import read_values

NA = np.nan


def read(values, dtype=None):
    return read_values(pd.Series(values, dtype=dtype, name="x"), partial=False)


def score(values):
    table = pd.DataFrame({"time": range(len(values)), "x": values})
    return table.ranktrend.trend_by_variable()["score"].item()


@pytest.mark.parametrize(
    "dtype",
    [
        *("float16", "float32", "Float64", "Int8", "UInt64", "boolean", "object", "category"),
        *("int32[pyarrow]", "double[pyarrow]", "bool[pyarrow]", "Sparse[float]"),
    ],
)
def test_numeric_dtypes(dtype):
    assert score(pd.Series([0, None, 0, 1, 1]).astype(dtype)) == 4


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_text_dtypes(dtype):
    assert score(pd.Series(["9", None, "10", " 11 ", "100"], dtype=dtype)) == 6


def test_grades_infinities_and_mixed_cells():
    grades = pd.Categorical(
        ["mild", None, "moderate", "fatal"], ["mild", "moderate", "fatal"], True
    )
    assert score(grades) == 3
    assert score([-np.inf, 0, np.inf, np.inf]) == 5
    assert score([Decimal("0.5"), True, "1.5", 2, None, pd.NA]) == 6
    assert score(np.array([0, 128, 255], np.uint8)) == 3
    with pytest.raises(ValueError, match="tied by rounding"):
        score([2**60, 2**60 + 1])


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["1,5", "2", "-0,25"], [1.5, 2, -0.25]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1 234", "1\u00a0234,5", "1\u202f000"], [1234, 1234.5, 1000]),
        (["1'234.5", "−3", "+4", "1E3", ".5", "Inf"], [1234.5, -3, 4, 1000, 0.5, np.inf]),
        (["", " ", "NA", "n/a", ".", "-", "3"], [NA] * 6 + [3]),
    ],
)
def test_one_convention_per_column(texts, numbers):
    assert_array_equal(read(texts).low, numbers)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1,234", "12"], "'1,234' is ambiguous.*decimal="),
        (["<1,234", "12"], "ambiguous"),
        (["1.234", "950"], "'1.234' is ambiguous"),
        (["1.5", "2,5"], "mixed with decimal commas"),
        (["1", "BLQ", "ND", "POS"], "cannot read 'BLQ', 'ND', 'POS' as numbers"),
        (["5 mg", "3-5", "2+", "12%", "1 2"], "cannot read '5 mg', '3-5', '2\\+', '12%', '1 2'"),
        (["1_000", "0x10", "1,23,4"], "cannot read '1_000', '0x10', '1,23,4'"),
        (pd.date_range("2020", periods=2), "cannot read"),
        ([1j, 2j], "cannot read"),
        ([[1, 2], [3]], "holds lists"),
    ],
)
def test_doubt_is_refused(texts, message):
    with pytest.raises(ValueError, match=f"(?s)value: in column 'x'.*{message}"):
        read(texts)


def test_all_bad_columns_are_reported_at_once():
    table = pd.DataFrame({"time": ["a", "b"], "x": ["BLQ", "1"], "y": [1, 2], "z": ["1", "POS"]})
    with pytest.raises(ValueError, match=r"(?s)'x'.*BLQ.*'z'.*POS.*time: "):
        table.ranktrend.trend(value=["x", "y", "z"])


STYLES = [(",", "."), (".", ","), (" ", ","), ("\u00a0", "."), ("'", "."), ("", "."), ("", ",")]


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=6),
    st.sampled_from(STYLES),
    st.sampled_from([1, 2, 4]),
    st.sampled_from(["-", "−"]),
    st.sampled_from(["", "<=", "≤ ", ">=", "≥"]),
)
def test_written_numbers_read_back_equal(integers, style, digits, minus, bound):
    numbers = [number / 10**digits for number in integers]
    marks = str.maketrans({",": style[0], ".": style[1], "-": minus})
    values = read([f" {bound}{number:,.{digits}f}".translate(marks) for number in numbers])
    lower_limit = bound.startswith((">", "≥"))
    assert_array_equal(values.low if lower_limit else values.high, numbers)
    assert values.censored.all() == bool(bound)


@given(st.lists(st.text() | st.text("0123456789.,-−<=> e'", max_size=8), max_size=4))
def test_any_text_is_read_or_refused_in_our_words(texts):
    try:
        outcome = read(texts, object).shape
    except ValueError as error:
        outcome = str(error)[:20]
    assert outcome in [(len(texts),), "value: in column 'x'"]


@pytest.mark.parametrize(
    "text",
    ["ND<5", "nd < 5", "ND (<5)", "BLQ<5", "BLQ<(5.0)", "<LOQ 5", "<LOD=5", "< LLOQ (5)", "＜５"],
)
def test_a_named_limit_is_a_limit(text):
    assert vars(read([text])) == vars(read(["<5"]))


@pytest.mark.parametrize("text", ["ND 5", "ND(5)", "<LOQ5", "LOD<5", "ND>5", "10²", "<LOQ -"])
def test_a_doubtful_limit_is_refused(text):
    with pytest.raises(ValueError, match="cannot read"):
        read([text])
