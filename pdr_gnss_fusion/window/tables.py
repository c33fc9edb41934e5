"""Named tuples of arrays that share their first axis."""

from typing import Any, TypeVar

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Ints

_Table = TypeVar("_Table", bound=tuple[Any, ...])


def rows_of(table: _Table, rows: slice | Bools) -> _Table:
    """Return some rows of each array."""
    return type(table)(*[each[rows] for each in table])


def numbered(marked: Bools) -> Ints:
    """Return for each row the number of the run of marked ones that it is in, or else 0."""
    number: Ints = np.cumsum(np.diff(marked.astype(int), prepend=0) > 0) * marked
    return number


def joined(first: _Table, second: _Table) -> _Table:
    """Return the rows of one table, and then those of another."""
    return type(first)(*map(np.concatenate, zip(first, second, strict=True)))
