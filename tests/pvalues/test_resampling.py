from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ranktrend import core
from ranktrend.core._pvalues import resampling
from ranktrend.core._trend import null_distribution
from strategies import messy

GROUP = np.arange(12) % 3
CALLS = {
    "trend": lambda x, **options: core.trend(x, ["quadratic", "sum", "combined"], **options),
    "by_variable": core.trend_by_variable,
    "growth": lambda x, **options: core.growth(x, GROUP, ["ordered", "max", "combined"], **options),
    "random_ties": lambda x, **options: core.growth(x, GROUP, ties="random", **options),
    "intrapair": lambda x, **options: core.intrapair(
        x[..., 0], np.arange(12) // 2, ["distance", "van_der_waerden"], **options
    ),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("method", ["auto", "permutation", "asymptotic"])
def test_a_unit_gives_the_same_bits_alone_as_in_a_batch(name, method):
    rng = np.random.default_rng(0)
    x = np.array([messy(rng, (12, 9), censored=False)[0] for _ in range(12)])
    x[0], x[1, 3], x[2, :, 2], x[3] = np.nan, np.nan, np.nan, 1
    batch = CALLS[name](x.reshape(3, 4, 12, 9), method=method, n_resamples=199)
    for unit in range(12):
        alone = CALLS[name](x[unit], method=method, n_resamples=199)
        for column, values in vars(alone).items():
            assert_array_equal(getattr(batch, column)[divmod(unit, 4)], values, column)


@pytest.mark.parametrize("name", CALLS)
def test_permutation_approaches_exact(name):
    x = messy(np.random.default_rng(3), (12, 3), censored=False)[0] + np.arange(12)[:, None] / 3
    x = x[:8] if name in ("trend", "by_variable") else x
    exact = CALLS[name](x, method="exact")
    sampled = CALLS[name](x, method="permutation", n_resamples=100_000)
    assert (exact.pvalue_method == 1).all()
    assert (sampled.pvalue_method == 2).all()
    assert_allclose(sampled.pvalue, exact.pvalue, atol=0.008)


@pytest.mark.parametrize("name", CALLS)
def test_chunking_and_keeping_do_not_change_pvalues(name, monkeypatch):
    x = np.random.default_rng(1).normal(size=(5, 12, 3))
    expected = CALLS[name](x, method="permutation", n_resamples=299).pvalue
    for budget, size in (("_ENCODED", 500), ("_PRODUCT", 100), ("_KEPT", 50)):
        monkeypatch.setattr(resampling, budget, size)
    monkeypatch.setattr(null_distribution, "_MOST_SIGNS", 0)
    assert_array_equal(CALLS[name](x, method="permutation", n_resamples=299).pvalue, expected)


def test_padding_and_column_order_do_not_change_pvalues():
    x = np.random.default_rng(2).normal(size=(12, 4)).round(1)
    padded = np.insert(np.insert(x[:, ::-1], 5, np.nan, axis=0), 2, np.nan, axis=1)
    assert_array_equal(CALLS["trend"](x).pvalue, CALLS["trend"](padded).pvalue)
    relabelled = np.array(["c", "a", "b"])[np.insert(GROUP, 5, 0)]
    assert core.growth(x, GROUP).pvalue == core.growth(padded[::-1], relabelled[::-1]).pvalue


def test_seeds():
    x = np.random.default_rng(0).normal(size=(12, 3))

    def pvalue(rng):
        return float(core.trend(x, rng=rng).pvalue)

    assert pvalue(0) == core.trend(x).pvalue != pvalue(1)
    assert pvalue(np.random.default_rng(5)) == pvalue(np.random.default_rng(5))
    assert len({pvalue(None) for _ in range(6)}) > 1


def test_a_permutation_pvalue_has_a_floor():
    x = np.arange(30)[:, None] + np.random.default_rng(0).normal(size=(30, 2))
    assert_array_equal(core.trend(x, ["max", "combined"], n_resamples=99).pvalue, 0.01)


def test_auto_is_exact_where_that_is_cheap():
    rng = np.random.default_rng(0)
    results = [
        core.trend(rng.normal(size=(7, 3)), textbook=True),
        core.trend(rng.normal(size=(50, 1)), textbook=True),
        core.trend_by_variable(rng.normal(size=(50, 2)), textbook=True),
        core.growth(rng.normal(size=(141, 2)), np.arange(141) < 2),
        core.intrapair(rng.normal(size=200), np.arange(200) // 2),
        core.intrapair(rng.normal(size=100).round(1), np.arange(100) // 2),
    ]
    assert all((result.pvalue_method == 1).all() for result in results)


def test_auto_distrusts_the_limit_when_few_values_differ():
    smooth = np.random.default_rng(0).normal(size=(1000, 2))
    x = np.stack([smooth, smooth > 2.3])
    assert core.trend(x, n_resamples=99).pvalue_method.tolist() == [3, 2]
    assert core.growth(x, np.arange(1000) % 2, n_resamples=99).pvalue_method.tolist() == [3, 2]
    pairs = core.intrapair(x[..., 0], np.arange(1000) // 2, n_resamples=99)
    assert pairs.pvalue_method.tolist() == [3, 2]


def test_auto_waits_longer_for_families_than_for_pairs():
    x = np.random.default_rng(0).normal(size=5005)
    sizes = [(2, 201), (5, 201), (5, 1001)]
    found = [core.intrapair(x[: m * k], np.arange(m * k) // m, n_resamples=9) for m, k in sizes]
    assert [result.pvalue_method for result in found] == [3, 2, 3]


def test_fwer_says_when_it_cannot_be_exact():
    result = core.trend_by_variable(
        np.random.default_rng(0).normal(size=(20, 2)), method="exact", textbook=True
    )
    assert (result.pvalue_method == 1).all()
    assert (result.note == 1 << 10).all()


def ones(*shape):
    return np.broadcast_to(1.0, shape)


def ramp(*shape):
    return np.arange(np.prod(shape)).reshape(shape)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: core.trend(ones(10**9, 1)), "300,000 times"),
        (lambda: core.trend(ones(10, 10**6)), "2,000 variables"),
        (lambda: core.trend(ones(5, 1), n_resamples=10**8), "10,000,000 resamples"),
        (lambda: core.growth(ones(10**8, 1), ones(10**8)), "2,000,000 subjects"),
        (lambda: core.growth(ones(10**6, 10**3), ones(10**6)), "20,000,000 cells"),
        (lambda: core.growth(ramp(2000, 1), ramp(2000)), "1,000 groups"),
        (lambda: core.intrapair(ones(10**8), ones(10**8)), "2,000,000 subjects"),
        (lambda: core.trend(ramp(11, 2), method="exact"), "10 times"),
        (lambda: core.trend(ramp(501, 1), method="exact"), "500 values"),
        (lambda: core.trend_by_variable(ramp(501, 1), method="exact"), "500 values"),
        (lambda: core.growth(ramp(40, 1), ramp(40) % 2, method="exact"), "10,000,000 arrang"),
        (lambda: core.intrapair(ramp(20), ramp(20) // 2, "squares", "exact"), "10,000,000 arrang"),
        (lambda: core.intrapair(ramp(20000), ramp(20000) // 2, method="exact"), "5,000 pairs"),
        (lambda: core.intrapair(ramp(6000) % 9, ramp(6000) // 2, method="exact"), "2,000 pairs"),
        (lambda: core.intrapair(ramp(315), ramp(315) // 3, method="exact"), "104 triples"),
        (lambda: core.intrapair_distribution(10**4), "500 pairs"),
    ],
)
def test_limits_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("name", CALLS)
def test_empty_batches_and_frozen_results(name):
    result = CALLS[name](np.empty((0, 12, 3)))
    assert len(result.pvalue) == 0
    with pytest.raises(FrozenInstanceError):
        result.pvalue = None


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (1, 1)])
def test_empty_axes_give_nan_and_a_reason(shape):
    x, group = np.ones(shape), np.arange(shape[0])
    for result in (core.trend(x), core.growth(x, group), core.intrapair(x.sum(axis=1), group)):
        assert np.isnan(result.pvalue)
        assert result.note


@pytest.mark.parametrize("levels", [2, 4, 1000])
def test_screening_in_float32_changes_no_pvalue(levels, monkeypatch):
    x = np.random.default_rng(0).integers(0, levels, (40, 12, 5)).astype(float)
    x[::2, 3, 1] = np.nan

    def pvalues():
        tests = ["quadratic", "sum", "max", "ordered"]
        return (
            core.trend(x).pvalue,
            core.trend(x[:, :6]).pvalue,
            *core.growth(x, GROUP, tests).pvalue.T,
        )

    screened = pvalues()
    monkeypatch.setattr(resampling, "_MARGIN", np.inf)
    assert_array_equal(screened, pvalues())
