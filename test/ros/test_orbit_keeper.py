"""Orbits that reach the nodes late, or on a topic of their own."""

from dataclasses import replace

from support.gnss_glonass import glonass_constellation, strings
from support.ros_walks import (
    SUBFRAMES,
    Drivers,
    between,
    distances,
    events_of,
    listen_to_fixes,
)

from pdr_gnss_fusion.formats.bag.driver_messages import glonass_orbits_from
from pdr_gnss_fusion.msg import GlonassOrbits
from pdr_gnss_fusion.ros.runtime import qos


def test_a_burst_of_subframes_just_after_the_first_epoch_changes_nothing(graph, walk):
    recording, start = walk.recording, walk.recording.epochs[0].time
    orbits = glonass_constellation((start - 18) // 900 * 900 + 18)
    sent = [(start, part) for orbit in orbits for _, part in strings(orbit, start - 30)]
    events = events_of(replace(recording, subframes=sent + recording.subframes))
    first = next(at for at, topic, _ in events if topic == "rxmraw")
    events = [
        (max(at, first + 0.5) if topic == SUBFRAMES else at, topic, message)
        for at, topic, message in between(events, 0, 12)
    ]
    events.sort(key=lambda event: event[0])
    fixes = listen_to_fixes(graph)
    shared = graph.listen(GlonassOrbits, "glonass_orbits", qos.LATCHED)
    graph.start_stages()
    drivers = Drivers(graph, events)
    drivers.play(between(events, 0, first + 2), rate=1)
    drivers.play(between(events, first + 2, 12))
    graph.wait(lambda: len(fixes) >= 8)
    assert distances(fixes[:8], walk.track).max() < 0.02
    graph.wait(lambda: shared and glonass_orbits_from(shared[-1]) == orbits)
