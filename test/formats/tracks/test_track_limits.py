"""A file under the size limit cannot exhaust the memory."""

import pytest
from support.capped import refusal

SPAN = "<begin>2024-05-18T02:00:00Z</begin><end>2024-05-18T02:01:00Z</end>"
END = "</coordinates></Placemark></kml>"
CASES = {
    "nested over 100 deep": ("<gpx>", "<a>", ""),
    "500000 elements that belong to no timed point": ("<gpx>", "<wpt/>", "</gpx>"),
    "a tag is over": ('<gpx a="', "a", '"/>'),
    "over 1000000 points": (f"<kml><Placemark>{SPAN}<coordinates>", "0,0 ", END),
    "over 2000000 lists": ('{"features":[', "[],", "[]]}"),
    "empty lines": ("time,lat,lon\n", "\n", ""),
    "rows cannot be read": ("time,lat,lon\n", "a,b\n", ""),
}


@pytest.mark.parametrize("message", CASES)
def test_a_flood_is_refused_by_the_limit_that_it_breaks(message, tmp_path):
    start, unit, end = CASES[message]
    (path := tmp_path / "track").write_text(start + unit * (30 * 2**20 // len(unit)) + end)
    assert message in refusal("read_track(path)", path)
    path.unlink()
