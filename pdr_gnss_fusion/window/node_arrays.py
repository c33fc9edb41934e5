"""Arrays with a row for each node, and named tuples of them."""

from typing import Any, TypeVar

import numpy as np

from pdr_gnss_fusion.base.arrays import Bools, Floats, Ints

_Table = TypeVar("_Table", bound=tuple[Any, ...])


def rows_of(table: _Table, rows: slice | Bools) -> _Table:
    """Return some rows of each array."""
    return type(table)(*[each[rows] for each in table])


def numbered(marked: Bools) -> Ints:
    """Return for each row the number of the run of marked ones that it is in, or else 0."""
    number: Ints = np.where(marked, np.cumsum(np.diff(marked.astype(int), prepend=0) > 0), 0)
    return number


def summed_near(values: Floats, reach: int) -> Floats:
    """Return for each row the sum of those up to `reach` rows away."""
    padding = np.zeros((reach + 1, *values.shape[1:]), values.dtype)
    total = np.concatenate([padding, values, padding[1:]]).cumsum(axis=0)
    sums: Floats = total[2 * reach + 1 :] - total[: len(values)]
    return sums


def joined(first: _Table, second: _Table) -> _Table:
    """Return the rows of one table, and then those of another."""
    return type(first)(*map(np.concatenate, zip(first, second, strict=True)))
