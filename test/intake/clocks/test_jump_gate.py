import math
from collections import Counter

import pytest

from pdr_gnss_fusion.intake.clocks.jump_gate import JumpGate


def gated(times, witness=math.nan, **settings):
    """Return what each time releases, and how many were dropped."""
    dropped = Counter()
    gate = JumpGate(dropped, "wild", **settings)
    return [gate.admit(time, time, witness) for time in times], dropped["wild"]


@pytest.mark.parametrize("wild", [[900], [900, 900], [900, 500]])
def test_stamps_that_time_does_not_follow_are_dropped_and_nothing_else(wild):
    assert gated([0, 1, *wild, 2, 3]) == ([[0], [1], *[[]] * len(wild), [2], [3]], len(wild))


def test_the_item_after_an_outage_waits_for_the_next_unless_another_stream_is_there():
    assert gated([0, 1, 900, 901]) == ([[0], [1], [], [900, 901]], 0)
    assert gated([0, 1, 900], witness=899) == ([[0], [1], [900]], 0)


def test_an_outage_does_not_open_the_gate():
    assert gated([0, 1, 900, 901, 1500, 902])[0][-2:] == [[], [902]]


def test_a_slow_stream_is_not_delayed_once_its_interval_is_known():
    released, dropped = gated([0, 30, 60, 90, 120])
    assert (released, dropped) == ([[0], [], [30], [60, 90], [120]], 0)


def test_a_jump_back_is_held_only_by_a_two_sided_gate():
    times = [100, 101, 3, 102, 10, 11]
    assert gated(times, two_sided=True) == ([[100], [101], [], [102], [], [10, 11]], 1)
    assert gated(times[:3]) == ([[100], [101], [3]], 0)


def test_a_two_sided_gate_loses_nothing_of_a_file_in_reverse_or_beside_a_gap():
    assert gated([900, 899, 500, 499], two_sided=True) == ([[900], [899], [], [500, 499]], 0)
    released, dropped = gated([0, 1, 100, -900, 101], two_sided=True)
    assert (released, dropped) == ([[0], [1], [], [100], [101]], 1)
