"""Time references from a host whose clock is stepped, with or without the IMU's."""

import pytest

from pdr_gnss_fusion.gnss.time import gps_from_unix
from pdr_gnss_fusion.intake.clocks.reference_repair import ReferenceRepair

UTC = 1.7e9
OFFSET = gps_from_unix(UTC) - 100


def repaired(step, imu_shift):
    """Return the stamps of ten references; the host's clock is stepped before the sixth."""
    references = ReferenceRepair()
    results = [
        references.repair(100 + now + step * (now >= 5), UTC + now, imu_shift(now), OFFSET)
        for now in range(10)
    ]
    return [None if in_doubt else stamp for stamp, in_doubt in results]


@pytest.mark.parametrize("step", [-3.0, -0.5, 2.0])
def test_a_step_that_the_samples_have_shown_is_taken_out(step):
    assert repaired(step, lambda now: -step * (now >= 5)) == list(range(100, 110))


@pytest.mark.parametrize("step", [-3.0, -0.5, 2.0])
def test_a_reference_that_comes_before_those_samples_is_in_doubt(step):
    expected = [*range(100, 105), None, *range(106, 110)]
    assert repaired(step, lambda now: -step * (now >= 6)) == expected


def test_a_step_of_the_imus_clock_alone_changes_nothing():
    assert repaired(0.0, lambda now: 2.0 * (now >= 5)) == list(range(100, 110))


def test_a_step_that_the_samples_never_show_comes_through_at_the_next_reference():
    assert repaired(2.0, lambda now: 0.0) == [*range(100, 105), None, *range(108, 112)]
