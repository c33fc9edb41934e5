"""One parameter over several values, as in the paper's table V."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pdr_gnss_fusion.base.errors import InputError
from pdr_gnss_fusion.base.track import Track
from pdr_gnss_fusion.base.wording import joined
from pdr_gnss_fusion.config import Config, parameters
from pdr_gnss_fusion.evaluation.comparison import run, runs_of
from pdr_gnss_fusion.evaluation.metrics import Score, score, start_up_of
from pdr_gnss_fusion.formats.recording import Recording


class Trial(NamedTuple):
    """One method on one walk, with one value."""

    value: str
    method: str
    score: Score
    seconds: float


class Sweep(NamedTuple):
    """A parameter, and the settings with each of its values."""

    name: str
    configs: dict[str, Config]  # by the value, as it was typed

    def trials(
        self, value: str, read: Callable[[Config], Recording], truth: Track, warnings: list[str]
    ) -> Iterator[Trial]:
        """Run the methods that use the parameter with one value. It may bear on the reading too."""
        config, users = self.configs[value], parameters()[self.name].methods
        try:
            recording = read(config)
        except InputError as error:
            warnings.append(f"with {self.name}={value}: {error}")
            return
        if not (looks := [look for look in runs_of(recording) if look.method in users]):
            warnings.append(f"{self.name} was not swept: {joined(users)} could not be run")
        for look in looks:
            solution, seconds = run(look, recording, config)
            scored = score(solution.track, truth, start_up=start_up_of(truth))
            yield Trial(value, look.label, scored, seconds)
