"""The RTCM 3 topics of a bag: the walker's own receiver's, and a base's."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from pdr_gnss_fusion.config import Config
from pdr_gnss_fusion.formats.bag import driver_messages as kinds
from pdr_gnss_fusion.formats.bag.topics import Entry, Topics
from pdr_gnss_fusion.gnss.measurements import BaseEpoch
from pdr_gnss_fusion.gnss.orbits import Orbits, toes_of
from pdr_gnss_fusion.gnss.time import WEEK, gps_from_unix
from pdr_gnss_fusion.intake.bag_topics import beside, named
from pdr_gnss_fusion.intake.clocks.bag_time import BagClock
from pdr_gnss_fusion.intake.receiver_stream import ReceiverStream
from pdr_gnss_fusion.intake.rtcm_week import Hint, near_the_host, stated_date


class BagRtcm:
    """Each topic is decoded as the nodes would, and its orbits are added to the bag's."""

    def __init__(self, path: Path, topics: Topics, config: Config, orbits: Orbits) -> None:
        self._path, self._config, self._orbits = path, config, orbits
        self._entries, self._warnings = topics.entries[kinds.RTCM], topics.warnings
        setting = config.bag.base_topic
        self._base = named(path, "bag.base_topic", setting * (setting != "none"), [*self._entries])

    def rovers(self) -> list[str]:
        """Return the topics that may be the walker's receiver's, in a walk that has no other."""
        topics = [topic for topic in self._entries if topic != self._base]
        return [topic for topic in topics if _names_rover(topic)] or topics

    def epochs(self, topic: str, known: Orbits) -> list[Entry]:
        """Return a rover's epochs, each with the message that ended it. `known` may date them."""
        entries = self._entries[topic]
        if not (_names_rover(topic) or self._config.bag.gnss_topic):
            self._warnings.append(
                f"{self._path}: {topic} is taken for the walker's receiver, and not for a base's; "
                f"set bag.gnss_topic={topic} to confirm it"
            )

        def hints() -> Iterator[Hint]:
            yield near_the_host(*map(gps_from_unix, (entry.recorded, entry.stamp)))
            yield Hint(toes_of([*known, *self._orbits]))

        stream, found = (
            ReceiverStream(self._orbits, stated_date(self._config.input.date), hints),
            [],
        )
        for entry in entries:
            found += [entry._replace(value=each.epoch) for each in stream.add_rover(entry.value)]
        found += [entry._replace(value=each.epoch) for each in stream.finish()]
        self._report(topic, stream)
        return found

    def base(self, rover: str, epochs: list[Entry], clock: BagClock) -> list[BaseEpoch]:
        """Return the base's epochs, given the rover's topic and its epochs, if the bag has them."""
        others = [each for each in self._entries if each != rover and not _names_rover(each)]
        topics = [self._base] if self._base else sorted(beside(rover, others))
        if not topics or self._config.bag.base_topic == "none":
            return []
        if topics[1:]:
            self._warnings.append(
                f"{self._path}: {topics[0]} is taken for the base; bag.base_topic chooses another"
            )
        entries, found = self._entries[topics[0]], []
        times = clock.instants(entries, early=True)
        near = Hint([epochs[len(epochs) // 2].value.time if epochs else times[0]], WEEK / 2)
        stream = ReceiverStream(self._orbits, Hint(()), lambda: [near])
        for entry, received in zip(entries, times, strict=True):
            found += [BaseEpoch(x.epoch, x.position, received) for x in stream.add(entry.value)]
        self._report(topics[0], stream)
        return found

    def _report(self, topic: str, stream: ReceiverStream) -> None:
        notes = [f"skipped {what}: {count}" for what, count in stream.dropped.items()]
        notes += filter(None, [stream.problem])
        self._warnings += [f"{self._path}, {topic}: {note}" for note in notes]


def _names_rover(topic: str) -> bool:
    return topic.endswith(f"/{kinds.ROVER_RTCM}")
