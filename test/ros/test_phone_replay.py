"""A phone's log, played through the nodes."""

from support.gnss_logger import log_text
from support.ros_walks import assert_same_track, listen_to_fixes
from support.tables import walk

from pdr_gnss_fusion import api
from pdr_gnss_fusion.ros.runtime.processes import STAGES


def test_it_gives_the_command_lines_track(graph):
    log = graph.folder / "gnss_log.txt"
    log.write_text(log_text(walk(duration=30, standing=3)))
    track = api.run(api.read(log)).track
    fixes = listen_to_fixes(graph)
    graph.start("replay", arguments=[log, "--rate", 8, "--wait-for", *STAGES])
    graph.start_stages({"use_sim_time": True})
    graph.wait(lambda: len(fixes) >= len(track), 100)
    assert_same_track(fixes, track)
