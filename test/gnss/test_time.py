from datetime import datetime, timezone

import numpy as np
import pytest

from pdr_gnss_fusion.gnss import time as t


def unix(*date):
    return datetime(*date, tzinfo=timezone.utc).timestamp()


@pytest.mark.parametrize(
    ("date", "leaps"),
    [((1980, 1, 6), 0), ((2005, 4, 2), 13), ((2016, 12, 31, 23, 59, 59), 17), ((2017, 1, 1), 18)],
)
def test_utc_trails_gps_time_by_the_leap_seconds_of_its_day(date, leaps):
    time = t.gps_from_unix(unix(*date))
    assert time == t.gps_from_calendar(*date) + leaps
    assert t.leap_seconds(time) == leaps
    assert t.unix_from_gps(time) == t.utc_from_gps(time).timestamp() == unix(*date)


def test_an_array_may_span_a_leap_second():
    stamps = unix(2017, 1, 1) + np.array([-0.5, 0.5])
    assert np.diff(t.gps_from_unix(stamps)) == 2
    assert (t.unix_from_gps(t.gps_from_unix(stamps)) == stamps).all()


def test_the_second_rollover_was_in_april_2019():
    assert t.split_week(t.gps_from_calendar(2019, 4, 7, 0, 0, 1.5)) == (2048, 1.5)
    assert t.calendar_from_gps(2048.0 * t.WEEK) == datetime(2019, 4, 7)


def test_a_time_of_week_is_placed_across_the_weeks_end():
    assert t.nearest_time(604790, 2000 * t.WEEK + 5) == 2000 * t.WEEK - 10
    assert t.nearest_time(5, 2000 * t.WEEK - 10) == 2000 * t.WEEK + 5
