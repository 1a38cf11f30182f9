import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skystation.processing.statistics import minute_statistics, period_means
from skystation.times import HOUR, MINUTE
from tests.irradiance import series


def statistics(time, value, **options):
    return minute_statistics(np.array(time, int), np.array(value, float), np.zeros(len(time), int), **options)


@given(st.dictionaries(st.integers(-200_000, 200_000), st.floats(-2000, 2000) | st.just(np.nan)))
def test_minutes_are_those_of_pandas(samples):
    values = pd.Series(samples, dtype=float).sort_index()
    found = statistics(values.index, values)
    groups = values.dropna().groupby(lambda time: time // MINUTE * MINUTE)
    assert found.time.tolist() == list(groups.groups)
    expected = (groups.mean(), groups.min(), groups.max(), groups.std(ddof=0), groups.count())
    for mine, theirs in zip(found[1:6], expected, strict=True):
        assert mine == pytest.approx(theirs.to_numpy(), abs=1e-6)


def test_equal_samples_have_exactly_their_mean_however_many_they_are():
    assert {statistics(range(count), [0.1] * count).mean[0] for count in range(1, 61)} == {0.1}


def test_directions_average_the_short_way_and_may_cancel():
    found = statistics([0, 1, MINUTE, MINUTE + 1], [359, 1, 90, 270], circular=True)
    assert found.mean == pytest.approx([0, np.nan], nan_ok=True)
    assert found.std[0] == pytest.approx(1)


def test_an_hour_needs_coverage_which_regular_sampling_has_and_a_gap_has_not():
    time = MINUTE * np.r_[0:60:5, 60:85, 115:180]
    means = period_means(series(time, time / MINUTE), HOUR, 0.8, 10 * MINUTE)
    assert (means.time.tolist(), means.value.tolist()) == ([0, 2 * HOUR], [27.5, 149.5])


def test_hourly_means_keep_their_own_start_and_longer_ones_are_no_use():
    assert period_means(series([30 * MINUTE], 5, HOUR), HOUR, 1, 0).time.tolist() == [30 * MINUTE]
    assert not len(period_means(series([0], 5, 3 * HOUR), HOUR, 1, 0).time)


@pytest.mark.parametrize(("first", "length"), [(10, 20), (15, 30), (5, 10)])
def test_means_that_straddle_the_hours_give_each_hour_its_share(first, length):
    time = MINUTE * np.arange(first, 200, length)
    means = period_means(series(time, time / MINUTE + length / 2, length * MINUTE), HOUR, 1, 0)
    assert means.time.tolist() == [HOUR, 2 * HOUR]
    assert means.value == pytest.approx([90, 150])
