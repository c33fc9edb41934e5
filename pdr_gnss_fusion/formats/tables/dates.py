"""Dates such as 03/06/2024, whose parts may come in any of three orders."""

import re
from collections.abc import Iterable
from datetime import date

from pdr_gnss_fusion.base.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")
_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)(?![\d.]),?")
# With dots the day comes before the month, unless the year leads, as it does in East Asia.
_DAY_FIRST = re.compile(r"^(\d\d?)\. ?(\d\d?)\. ?(\d{4})[.,T ]*")
_YEAR_FIRST = re.compile(r"^(\d{4})[.年년] ?(\d\d?)[.月월] ?(\d\d?)[.日일,T ]*")
_DOTTED_CLOCK = re.compile(r"(?<=[ T])(\d\d?)\.(\d\d)\.(\d\d)(?!\d)")  # as in Finland
_HALF_DAY = re.compile(r"(\d\d?)(:[\d:.,]+) ?([AP])M", re.IGNORECASE)


def date_order(fields: Iterable[str], setting: str) -> str:
    """Return the order of these fields' dates, or "" if none has such a date.

    Raise InputError if they can be read in two ways and the setting is "auto".
    """
    dates = list(dict.fromkeys(found[0] for field in fields if (found := _SLASHED.match(field))))
    if not dates:
        return ""
    if setting != "auto":
        return setting
    readings = {order: [_day(text, order) for text in dates] for order in ORDERS}
    most = max(sum(map(bool, days)) for days in readings.values())
    possible = {o: days for o, days in readings.items() if sum(map(bool, days)) == most}
    if len(set(map(tuple, possible.values()))) > 1:
        choices = " or ".join(
            f"set input.date_order={order} for {next(filter(None, days)):%d %B %Y}"
            for order, days in possible.items()
        )
        raise InputError(f"the date {dates[0]} can be read in more than one way; {choices}")
    return next(iter(possible))


def as_iso(field: str, order: str) -> str:
    """Return a stamp with its date as year-month-day, and its hours running to 24."""
    if field[:5].isdigit():  # most are numbers with a decimal comma
        return field
    field = _YEAR_FIRST.sub(r"\1-\2-\3 ", _DAY_FIRST.sub(r"\3-\2-\1 ", field, 1), 1)
    field = _DOTTED_CLOCK.sub(r"\1:\2:\3", field).rstrip()
    if order and (found := _SLASHED.match(field)) and (day := _day(found[0], order)):
        field = day.isoformat() + field[found.end() :]
    if field[-1:] in ("M", "m") and (clock := _HALF_DAY.search(field)):
        hour = int(clock[1]) % 12 + 12 * (clock[3] in "Pp")
        field = f"{field[: clock.start()]}{hour}{clock[2]}"
    return field


def _day(text: str, order: str) -> date | None:
    parts = dict(zip(order, map(int, re.findall(r"\d+", text)), strict=True))
    try:
        return date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"])
    except ValueError:
        return None
