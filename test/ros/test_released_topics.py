"""Every topic and service of each release is still on its node, with its type."""

from pathlib import Path

from support.rig import rig_graph, start_imu, start_ublox
from support.ublox_emulator import Receiver

RELEASED = Path(__file__).parents[1] / "project" / "released"


def connections(graph):
    lookups = {
        "publishes": graph.node.get_publisher_names_and_types_by_node,
        "subscribes": graph.node.get_subscriber_names_and_types_by_node,
        "serves": graph.node.get_service_names_and_types_by_node,
    }
    return {
        f"{node} {verb} {name} {kind}"
        for node in set(graph.node.get_node_names()).intersection(graph.processes)
        for verb, lookup in lookups.items()
        for name, kinds in lookup(node, "/")
        for kind in kinds
    }


def test_no_topic_is_withdrawn(tmp_path):
    """One graph serves all releases, since it takes seconds to start."""
    promised = {
        (folder.name, line)
        for folder in filter(Path.is_dir, RELEASED.iterdir())
        for line in (folder / "topics.txt").read_text().splitlines()
    }
    assert {release for release, _ in promised} >= {"ce44fbf", "c9b65ef"}
    flags = ["--rate", 2, "--loop", "--wait-for", "nobody"]  # all that `replay` was released with
    with rig_graph(tmp_path) as graph, Receiver(tmp_path) as receiver:
        start_imu(graph)
        start_ublox(graph, receiver)
        graph.start("replay", arguments=[RELEASED / "ce44fbf" / "recorded", *flags])
        graph.start_stages()
        graph.await_nodes("icm20602", "ublox")
        for _ in range(300):  # discovery takes its time
            found = connections(graph)
            missing = sorted((release, line) for release, line in promised if line not in found)
            if not missing:
                break
            graph.spin(0.1)
    assert not missing
