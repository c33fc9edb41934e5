"""Rows such as "12,50,-0,031", which a program writes whose language has decimal commas."""

import re

HINT = (
    "if its numbers have decimal commas, write them with points, or separate them with semicolons"
)
_WHOLE, _FRACTION = re.compile(r"[-+]?(0|[1-9]\d*)"), re.compile(r"\d+([eE][-+]?\d+)?")
_FEW_ROWS = 20  # among which no fraction need start with a zero
_SPLIT = re.compile(r"\d,\d+\W{1,9}(\w,)?\d+,\d")


def leading_whole_numbers(rows: list[list[str]], headings: int) -> int | None:
    """Return how many fields lead the rows, if all after them are the halves of numbers.

    headings: how many there are. Without any, fractions must give themselves away, as "031" does.
    """
    columns = list(zip(*rows[1:] or rows, strict=True))
    whole = 2 * headings - len(columns) if headings > 1 else len(columns) % 2
    if not 0 <= whole <= min(2, len(columns) - 2):
        return None
    wholes, fractions = columns[whole::2], columns[whole + 1 :: 2]
    if not all(_WHOLE.fullmatch(field) for column in wholes for field in column):
        return None
    if not all(_FRACTION.fullmatch(field) for column in fractions for field in column):
        return None
    padded = sum(any(re.match(r"0\d", field) for field in column) for column in fractions)
    if headings <= 1:
        return whole if padded >= 2 else None
    # A title above unheaded counts may pass for headings, but counts are never padded.
    return whole if padded or len(rows) < _FEW_ROWS else None


def with_points(text: str, whole: int, fields: int) -> str:
    """Return the text with decimal points in the lines that have so many fields."""
    pairs = (fields - whole) // 2
    row = rf"(?m)^((?:[^,\n]*,){{{whole}}})" + ",".join([r"( *[-+]?\d+),(\d[-+\deE]*)"] * pairs)
    numbers = ",".join(rf"\g<{2 * pair + 2}>.\g<{2 * pair + 3}>" for pair in range(pairs))
    return re.sub(row + r"[, ]*$", rf"\g<1>{numbers}", text)


def comma_hint(line: str) -> str:
    """Return a remedy to append to an error, if a line that cannot be read is such a row."""
    return f"; {HINT}" if _SPLIT.search(line) and not re.search(r"\d\.\d", line) else ""
