"""The Hungarian method, by shortest augmenting paths (Jonker and Volgenant, 1987).

A library's solver cannot be stopped, and at a thousand agents it would overrun a time limit.
"""

from typing import NamedTuple

import numpy as np

from planners.job import Clock
from psmapf_env.compiled import kernel, routine

UNMATCHED = -1
FORBIDDEN = 1 << 45
"""A cost above any sum of real ones."""


class Matching(NamedTuple):
    row_of: np.ndarray  # (columns,)
    price: np.ndarray  # (columns,) dual values
    # The search for one path:
    distance: np.ndarray  # (columns,)
    previous: np.ndarray  # (columns,) the column whose row would move here, or UNMATCHED
    order: np.ndarray  # (columns,) those that are still open, and after them the settled


def cheapest_assignment(costs: np.ndarray, allowed: np.ndarray, clock: Clock) -> np.ndarray:
    """A different column for as many rows as ``allowed`` permits, at the least cost.

    There must be no fewer columns than rows. A row that gets none has UNMATCHED.
    """
    rows, columns = costs.shape
    table = np.empty((rows, columns), np.int64)
    table.fill(FORBIDDEN)
    np.copyto(table, costs, "unsafe", allowed)
    space, chosen = np.zeros((5, columns), np.int64), np.empty(rows, np.int64)
    space[0] = UNMATCHED
    batch = max(1, 20_000_000 // table.size)
    for first in range(0, rows, batch):
        clock.check()
        _match_rows(table, Matching(*space), first, min(rows, first + batch), chosen)
    return chosen


@kernel
def _match_rows(
    table: np.ndarray, matching: Matching, first: int, last: int, chosen: np.ndarray
) -> None:
    row_of, previous = matching.row_of, matching.previous
    for row in range(first, last):
        column = _nearest_free_column(table, matching, row)
        while previous[column] != UNMATCHED:
            row_of[column] = row_of[previous[column]]
            column = previous[column]
        row_of[column] = row
    for column in range(len(row_of)):
        row = row_of[column]
        if row != UNMATCHED:
            chosen[row] = column if table[row, column] < FORBIDDEN else UNMATCHED


@routine
def _nearest_free_column(table: np.ndarray, matching: Matching, row: int) -> int:
    """Dijkstra's search from a new row. It leaves prices under which its path costs nothing."""
    row_of, price, distance, previous, order = matching
    for column in range(len(order)):
        order[column], distance[column] = column, 1 << 62
    count, settled, base = len(order), UNMATCHED, 0
    while row != UNMATCHED:
        nearest, least = 0, 1 << 62
        for slot in range(count):
            column = order[slot]
            through = base + table[row, column] - price[column]
            if through < distance[column]:
                distance[column], previous[column] = through, settled
            rank = 2 * distance[column] + (row_of[column] != UNMATCHED)  # free ones win ties
            if rank < least:
                nearest, least = slot, rank
        count -= 1
        settled = order[nearest]
        order[nearest], order[count] = order[count], settled
        row = row_of[settled]
        if row != UNMATCHED:
            base = distance[settled] - table[row, settled] + price[settled]
    for slot in range(count, len(order)):
        price[order[slot]] += distance[order[slot]] - distance[settled]
    return settled
