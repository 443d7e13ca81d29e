"""The default trend tests, which allow for serial correlation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import literal_series as oracle
import series_studies as studies
from ranktrend import core
from ranktrend.core._notes import Note
from series_studies import analyse, autoregressive, covered, disagree, drift, rejected
from strategies import alternatives, messy, seeds

some = settings(max_examples=settings.default.max_examples // 3)


def sampled(seed, n_units, n, n_variables):
    """Trends of all sizes with ties, gaps and censoring, and options in every combination."""
    rng = np.random.default_rng(seed)
    low, high = messy(rng, (n_units, n, n_variables))
    rise = np.round(rng.normal(size=(n_units, 1, n_variables)) * np.linspace(0, 4, n)[:, None])
    options = {"upper": high + rise, "time": rng.integers(1, 4, n).cumsum(), "n_resamples": 99}
    if rng.random() < 0.4:
        options["strata"] = np.arange(n) % rng.integers(2, 4)
    if rng.random() < 0.3:
        options["covariates"] = rng.normal(size=n)
    return low + rise, options


@some
@given(seeds, st.integers(0, 1), st.sampled_from(["auto", "ar"]))
def test_the_kalman_filter_equals_whole_matrices(seed, n_covariates, serial):
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.choice([1.0, 2.0], rng.integers(14, 70), p=[0.8, 0.2]))
    x = (autoregressive(0.5, time.shape, seed) + time / 40).round(1)
    covariates = rng.normal(size=(n_covariates, len(time)))
    plain, found = (
        analyse(x, time=time, covariates=covariates.T, method="asymptotic", serial=own)
        for own in ("none", serial)
    )
    expected = max(oracle.mixture_pvalue(x, time, covariates, serial == "ar"), plain.pvalue[0])
    if expected < 0.5 and np.isfinite(found.pvalue[0]):
        assert found.pvalue[0] == pytest.approx(expected, rel=0.02, abs=1e-6)


@some
@given(seeds, st.integers(2, 40), alternatives, st.sampled_from(["auto", "ar"]))
def test_the_published_test_is_only_ever_widened(seed, n, alternative, serial):
    x, options = sampled(seed, 4, n, 3)
    for function, own in (
        (core.trend, {"test": studies.TESTS}),
        (core.trend_by_variable, {"alternative": alternative}),
    ):
        published = function(x, **options, **own, textbook=True)
        found = function(x, **options, **own, serial=serial)
        tested = found.note & Note.DRIFT_IS_CONFOUNDED == 0
        assert_array_equal(np.isnan(found.pvalue[tested]), np.isnan(published.pvalue[tested]))
        assert not (found.pvalue < published.pvalue).any()
        for name in {"score", "statistic", "pvalue_asymptotic"} & vars(found).keys():
            assert_array_equal(getattr(found, name)[tested], getattr(published, name)[tested])


@given(seeds, st.integers(4, 40), st.sampled_from([0.8, 0.95]), st.sampled_from(["auto", "none"]))
@settings(max_examples=30)
def test_an_interval_excludes_zero_just_when_the_test_is_significant(seed, n, level, serial):
    x, options = sampled(seed, 30, n, 1)
    found = core.trend_by_variable(x, **options, confidence_level=level, serial=serial)
    excludes = (found.slope_low > 0) | (found.slope_high < 0)
    significant = found.pvalue <= (1 - level) * (1 + 1e-9)
    assert not (excludes & ~significant).any()
    on_tie = (found.slope_low == 0) | (found.slope_high == 0)
    assert (excludes | on_tie | np.isnan(found.slope))[significant].all()
    assert (found.note[on_tie & significant] & (Note.LIMIT_ON_TIE | Note.TIES_PIN_SLOPE)).all()
    assert not ((found.slope < found.slope_low) | (found.slope > found.slope_high)).any()


@some
@given(seeds, st.integers(13, 40))
def test_no_number_depends_on_the_batch(seed, n):
    x, options = sampled(seed, 5, n, 2)
    upper = options.pop("upper")
    x[0], upper[0] = np.random.default_rng(seed).normal(size=(1, n, 2))[[0, 0]]
    for function in (core.trend, core.trend_by_variable):
        together = vars(function(x, upper=upper, **options))
        for unit in range(5):
            for name, alone in vars(function(x[unit], upper=upper[unit], **options)).items():
                assert_array_equal(together[name][unit], alone, name)


@given(seeds, st.integers(5, 12))
def test_up_to_twelve_times_the_result_is_the_published_one(seed, n):
    x = np.random.default_rng(seed).normal(size=(n, 2)) + np.arange(n)[:, None] / 5
    published, found = core.trend_by_variable(x, textbook=True), core.trend_by_variable(x)
    for name in ("slope", "pvalue", "pvalue_fwer", "pvalue_method", "note"):
        assert_array_equal(getattr(found, name), getattr(published, name))
    assert core.trend(x).pvalue == core.trend(x, "combined", textbook=True).pvalue


@some
@given(seeds, st.integers(5, 80), st.sampled_from(["auto", "asymptotic"]))
def test_one_variable_gets_the_same_pvalue_from_both_methods(seed, n, method):
    x = (autoregressive(0.4, (20, n), seed) + drift(n))[..., None]
    joint, single = (f(x, method=method) for f in (core.trend, core.trend_by_variable))
    assert_allclose(joint.pvalue, single.pvalue[:, 0], rtol=1e-9)


def test_only_the_order_of_the_values_counts():
    x = autoregressive(0.5, (50, 40)) + drift(40)
    assert_array_equal(analyse(x).pvalue, analyse(np.exp(3 * x)).pvalue)


def at_most(level, count):
    return level + 2 * np.sqrt(level / count)


@pytest.mark.parametrize(
    ("noise", "n", "level"),
    [
        ("AR(1), 0.3", 20, 0.07),
        ("AR(1), 0.6", 20, 0.07),
        ("AR(1), 0.8", 30, 0.07),
        ("AR(1), 0.8, plus as much white noise", 60, 0.14),
        ("AR(1), 0.8, plus as much white noise", 120, 0.08),
        pytest.param("AR(1), 0.9", 1000, 0.07, marks=pytest.mark.slow),
    ],
)
def test_the_level_holds_under_serial_correlation(noise, n, level):
    found = analyse(studies.NOISES[noise]((2000, n)))
    assert rejected(found) <= level
    assert not disagree(found).any()


@pytest.mark.parametrize(("n", "least"), [(30, 0.75), (60, 0.82)])
def test_independent_values_keep_their_power(n, least):
    assert rejected(analyse(studies.NOISES["*Power*"]((6000, n)))) >= least


@pytest.mark.parametrize("kind", studies.UNTIDY)
def test_the_level_holds_in_untidy_series(kind):
    x, options = studies.untidy_series(kind, 0.8, (500, 30))
    assert rejected(analyse(x, **options, n_resamples=199)) <= at_most(0.07, 500)


@pytest.mark.parametrize("rise", [2, 100])
def test_the_interval_covers_under_serial_correlation(rise):
    x = autoregressive(0.8, (2000, 30)) + rise * np.arange(30) / 30
    assert covered(analyse(x), rise / 30) >= 0.92


@pytest.mark.parametrize(("own", "shared"), [(0.8, 0.8), (0.8, 0), (0, 0.8)])
def test_the_level_of_a_panel_holds(own, shared):
    x = autoregressive(own, (400, 3, 60)) + autoregressive(shared, (400, 1, 60), 1)
    found = core.trend(x.swapaxes(1, 2), n_resamples=199)
    assert rejected(found) <= (0.07 if own == shared else 0.14)


def test_variables_that_cover_different_periods_keep_the_level():
    x = autoregressive(0, (600, 12, 3)) + 3 * autoregressive(0, (600, 12, 1), 1) * [1, -1, 1]
    x[:, 6:, 0] = x[:, :6, 2] = np.nan
    found = core.trend(x, ["quadratic", "sum", "combined"], n_resamples=199)
    assert np.mean(found.pvalue <= 0.05, axis=0).max() <= 0.07


@pytest.mark.parametrize(("years", "per_year"), [(4, 12), (6, 4), (10, 1)])
def test_sites_that_share_their_years_keep_the_level(years, per_year):
    site, date = np.indices((6, years * per_year)).reshape(2, -1)
    x = (
        autoregressive(0, (600, len(site)))
        + autoregressive(0, (600, years), 1)[:, date // per_year]
    )
    options = {"time": date, "strata": site * 12 + date % per_year, "method": "asymptotic"}
    assert rejected(analyse(x, **options)) <= at_most(0.07, 600)
    assert rejected(analyse(x, **options, textbook=True)) > 0.2


def test_a_denser_schedule_keeps_the_level():
    days = np.r_[0:3650:91, 3650:4380:7]
    x = autoregressive(np.exp(-1 / 120), (600, 4380))[:, days]
    assert rejected(analyse(x, time=days)) <= 0.07


def test_a_random_walk_is_noted():
    walks = np.random.default_rng(0).normal(size=(200, 100)).cumsum(axis=1)
    assert np.mean(analyse(walks).note == Note.DRIFT_IS_CONFOUNDED) > 0.5


@pytest.mark.parametrize("function", [core.trend, core.trend_by_variable])
@pytest.mark.parametrize(("textbook", "untested"), [(False, [0, 1, 1]), (True, [0, 0, 1])])
def test_a_covariate_that_follows_time_leaves_no_test(function, textbook, untested):
    noise = np.random.default_rng(0).normal(size=(2, 3, 40))
    flow = noise[0] + np.outer([1, 15, 1000], np.linspace(0, 1, 40))
    x = (flow + 5 * noise[1])[..., None]
    found = function(x, covariates=flow[..., None], textbook=textbook)
    assert (found.note.ravel() & Note.DRIFT_IS_CONFOUNDED > 0).tolist() == [False, True, True]
    assert np.isnan(found.pvalue).ravel().tolist() == untested
