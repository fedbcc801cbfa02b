"""The Hungarian method, by shortest augmenting paths (Jonker and Volgenant, 1987).

Rows join one at a time, each by Dijkstra's search for the cheapest chain of changes that ends in a
free column. The inner loops are over whole rows of int32 with no branch, which the compiler turns
into vector instructions. A library's solver could neither run in a kernel nor stop at a time limit.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY

HIGHEST_COST = 1 << 27
"""Prices stay within one such cost and path lengths within two, so doubled they fit an int32."""
_UNREACHED = (1 << 31) - 1
_SETTLED = -1
_COLUMN_BITS = 24

SCAN = np.dtype([(name, np.int32) for name in ("row", "offset", "column", "length")], align=True)


class Matching(NamedTuple):
    costs: np.ndarray  # (rows, columns) int32, with no fewer columns than rows
    row_of: np.ndarray  # (columns,) the result: each column's row, or NOBODY
    bias: np.ndarray  # (columns,) minus twice its price, plus one if it is taken
    key: np.ndarray  # (columns,) twice its distance, plus one if it is taken: free ones win ties
    numbers: np.ndarray  # (columns,) 0, 1, 2... A loop's own counter is too wide to vectorise well.
    scans: np.ndarray  # (rows,) SCAN: each row that a search met, and the column settled after it


def blank_matching(rows: int, columns: int) -> Matching:
    row_of, bias, key = np.empty((3, columns), np.int32)
    costs = np.empty((rows, columns), np.int32)
    numbers = np.arange(columns, dtype=np.int32)
    return Matching(costs, row_of, bias, key, numbers, np.empty(rows, SCAN))


@routine
def match(matching: Matching, first: int, end: int) -> None:
    """Give these rows, and those before, columns of their own at the least sum of costs.

    From row 0 it starts afresh, so ties fall the same way whatever came before.
    """
    if first == 0:
        matching.row_of[:] = NOBODY
        matching.bias[:] = 0
    add_rows(matching, first, end)


@routine
def add_rows(matching: Matching, first: int, end: int) -> None:
    """The same, from the matching and the prices that are there."""
    for row in range(first, end):
        last = _search(matching, row)
        _augment(matching, last)
        for scan in matching.scans[:last]:  # prices under which the path costs nothing
            matching.bias[np.uint32(scan.column)] += 2 * (matching.scans[last].length - scan.length)
        matching.bias[matching.scans[last].column] += 1


@routine
def _search(matching: Matching, row: int) -> int:
    """Dijkstra's search from a new row to a free column. Gives the number of its last scan."""
    costs, row_of, bias, key, _, scans = matching
    key[:] = _UNREACHED
    last = 0
    offset = 0
    column = np.uint32(len(key))  # none is settled yet
    while True:
        least, column = _relax(matching, np.uint32(row), np.int32(2 * offset), np.int32(column))
        scan = scans[np.uint32(last)]
        scan.row = row
        scan.offset = offset
        scan.column = column
        scan.length = least >> 1
        row = row_of[column]
        if row == NOBODY:
            return last
        last += 1
        offset = scan.length - costs[np.uint32(row), column] - (bias[column] >> 1)


@routine
def _augment(matching: Matching, last: int) -> None:
    """Shift the rows along the path. Finding it again is quicker than recording it."""
    while last >= 0:
        column = np.uint32(matching.scans[last].column)
        earlier = 0
        wanted = matching.scans[last].length - (matching.bias[column] >> 1)
        scan = matching.scans[0]
        while scan.offset + matching.costs[np.uint32(scan.row), column] != wanted:
            earlier += 1
            scan = matching.scans[np.uint32(earlier)]
        matching.row_of[column] = scan.row
        last = earlier - 1


@routine
def _relax(
    matching: Matching, row: np.uint32, offset: np.int32, settled: np.int32
) -> tuple[np.int32, np.uint32]:
    """Settle a column, and lower the keys by way of a row. Gives the least, and its first column.

    As a signed number nothing lowers a settled key, and unsigned it is never the least. It is
    written in this loop, since a vector that is read just after a single entry's write must wait.
    """
    _, _, bias, key, numbers, _ = matching
    costs = matching.costs[row]
    least = np.int64(1 << 62)  # a key, and in the low bits its column
    for column in range(len(key)):
        lower = min(key[column], np.int32(offset + 2 * costs[column] + bias[column]))
        key[column] = lower = np.int32(_SETTLED) if numbers[column] == settled else lower
        least = min(least, np.int64(np.uint32(lower)) << _COLUMN_BITS | column)
    return np.int32(least >> _COLUMN_BITS), np.uint32(least & (1 << _COLUMN_BITS) - 1)
