"""The noise model and the charts, on simulated errors whose truth is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from balgen.monitor.charts.chart import plain_chart, robust_chart, throughput


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def noise(rng, n, phi=0.0):
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 100))[100:]


def periods(error, **options):
    return robust_chart(error, np.full(len(error), 50.0), **options).periods


def near(found, *expected, rows=5):
    return len(found) == len(expected) and np.abs(np.subtract(found, expected)).max() <= rows


@pytest.mark.parametrize("phi", [0, 0.5, 0.8])
@pytest.mark.parametrize("n", [60, 365, 3000])
def test_false_periods_come_at_no_more_than_twice_the_nominal_rate(rng, n, phi):
    records, found = 12_000 // n, 0
    for _ in range(records):
        load = 100 * np.exp(0.5 * noise(rng, n, 0.5))
        found += len(robust_chart(0.05 * load * noise(rng, n, phi), load).periods)
    assert found <= 2 * records * n / 370


def test_the_plain_chart_does_not_keep_that_rate(rng):
    assert len(plain_chart(noise(rng, 3700, 0.8), np.full(3700, 50.0)).periods) > 50


def test_the_robust_chart_is_not_needlessly_cautious(rng):
    assert 60 < len(periods(noise(rng, 37_000, 0.5))) < 130


@pytest.mark.parametrize(
    ("n", "size", "phi"), [(60, -3, 0), (365, 2, 0), (365, 3, 0.8), (1000, -3, 0.5)]
)
@pytest.mark.parametrize("part", [(1 / 3, 2 / 3), (0, 1 / 2), (1 / 2, 1), (0, 1)])
def test_a_step_is_dated_at_both_ends(rng, n, size, phi, part):
    start, stop = (round(share * n) for share in part)
    dated = 0
    for _ in range(10):
        error = noise(rng, n, phi)
        error[start:stop] += size
        dated += near([p for p in periods(error) if p[0] < stop and p[1] > start], (start, stop))
    assert dated >= 8


@pytest.mark.parametrize("phi", [0, 0.7])
def test_a_step_is_taken_for_neither_spread_nor_autocorrelation(rng, phi):
    chart = robust_chart(noise(rng, 900, phi) + np.repeat([0, 3, 0], 300), np.full(900, 50.0))
    assert chart.long_run_sd == pytest.approx(np.sqrt((1 + phi) / (1 - phi)), rel=0.2)


def test_the_chart_recovers_and_sees_the_next_faults(rng):
    error = noise(rng, 200) + np.repeat([0, 20, 0, 3, -3, 0], [30, 60, 15, 30, 30, 35])
    chart = robust_chart(error, np.full(200, 50.0))
    assert near(chart.periods, (30, 90), (105, 135), (135, 165), rows=2)
    assert chart.upper[89] > chart.h > chart.upper[90]


def test_a_drift_is_one_period(rng):
    [(start, stop)] = periods(noise(rng, 200) + np.maximum(np.linspace(-2, 6, 200), 0))
    assert 50 <= start <= 90 and stop == 200


@pytest.mark.parametrize("row", [0, 1, 40, 99])
@pytest.mark.parametrize("size", [8, -1e6])
def test_one_wild_value_is_an_outlier_and_no_period(rng, row, size):
    error = noise(rng, 100, 0.3)
    error[row] += size
    chart = robust_chart(error, throughput(50 + error, error))
    assert np.flatnonzero(chart.outliers).tolist() == [row]
    assert not chart.periods


def test_noise_that_grows_with_the_load_is_recognised(rng):
    load = np.exp(rng.uniform(2, 5, 1000))
    for sd in (0.1 * load, 1):
        x = robust_chart(sd * noise(rng, 1000), load).standardised
        assert [np.nanstd(x[load < 20]), np.nanstd(x[load > 50])] == pytest.approx([1, 1], abs=0.12)


def test_a_noisy_inflow_meter_does_not_bias_the_chart(rng):
    load = 100 * np.exp(0.5 * noise(rng, 20_000, 0.9))
    error = 0.25 * load * noise(rng, 20_000)
    chart = robust_chart(error, throughput(load + error, error))
    assert abs(np.nanmean(chart.standardised)) < 0.03


def test_a_reference_period_sets_the_noise(rng):
    error = noise(rng, 400) * np.repeat([1, 5], 200)
    for chart in (robust_chart, plain_chart):
        found = chart(error, np.full(400, 50.0), reference=np.arange(400) < 200)
        assert found.long_run_sd == pytest.approx(1, abs=0.25)


def test_the_plain_chart_is_the_papers(rng):
    error = noise(rng, 200) + np.repeat([0, 1.5, 0], [40, 50, 110])
    chart = plain_chart(error, np.full(200, 50.0), k=0.25)
    np.testing.assert_allclose(chart.standardised, error / error.std(ddof=1))
    assert chart.h == pytest.approx(8.0083, abs=1e-4)
    [(start, stop)] = chart.periods
    assert start == 40 and chart.upper[start - 1] == 0 and stop - 1 == chart.upper.argmax()


@pytest.mark.parametrize("chart", [robust_chart, plain_chart])
def test_errors_without_noise(chart):
    load = np.full(90, 100.0)
    assert chart(np.zeros(90), load).periods == ()
    assert chart(np.full(90, 1e-9), load).periods == ()
    assert chart(np.full(90, -5.0), load).periods == ((0, 90),)
    assert chart(np.repeat([0.0, 5, 0], 30), load).periods == ((30, 60),)


def test_coarse_readings_are_noise_and_no_outliers(rng):
    chart = robust_chart(np.round(0.45 * noise(rng, 300)), np.full(300, 50.0))
    assert chart.outliers.sum() <= 3
    assert len(chart.periods) <= 2


@given(st.lists(st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0]), min_size=10, max_size=50))
def test_any_errors_give_a_sound_chart_that_mirrors_with_them(values):
    error = np.array(values)
    load = throughput(np.full(len(error), 10.0), error)
    chart, mirrored = robust_chart(error, load), robust_chart(-error, load)
    assert (chart.upper >= 0).all() and (chart.lower <= 0).all()
    assert all(0 <= start < stop <= len(error) for start, stop in chart.periods)
    assert chart.periods == mirrored.periods
    np.testing.assert_allclose(chart.upper, -mirrored.lower, atol=1e-6)
