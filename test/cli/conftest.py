from dataclasses import dataclass

import pytest
from support.tables import walk

from pdr_gnss_fusion.cli.main import main
from pdr_gnss_fusion.simulation.walk import write_walk


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run pdr-gnss in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def short(tmp_path_factory):
    """The folder of a walk of 30 s."""
    folder = tmp_path_factory.mktemp("walks") / "short"
    write_walk(walk(duration=30, standing=3), folder)
    return folder


@pytest.fixture(scope="session")
def turning(tmp_path_factory):
    """The folder of a walk of 100 s with a corner and a stop."""
    folder = tmp_path_factory.mktemp("walks") / "turning"
    write_walk(walk(), folder)
    return folder
