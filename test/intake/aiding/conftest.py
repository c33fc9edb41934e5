import pytest
from support.tables import walk

from pdr_gnss_fusion import api
from pdr_gnss_fusion.simulation.ubx_stream import ubx_stream


@pytest.fixture(scope="session")
def turning():
    return walk()


@pytest.fixture(scope="session")
def ubx(turning):
    return ubx_stream(turning.recording.epochs, turning.orbits)


@pytest.fixture
def folder(tmp_path, ubx):
    """It holds the walk's GNSS."""
    (tmp_path / "gnss.ubx").write_bytes(ubx)
    return tmp_path


@pytest.fixture
def load(folder):
    """Read that folder and some named files, with settings whose dots are written as `__`."""

    def load(*named, **settings):
        config = api.configure({name.replace("__", "."): own for name, own in settings.items()})
        return api.read(folder, *named, config=config)

    return load
