"""The least or the greatest value of each group, and its place. A tie goes to the first point."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..cube.outputs import Rows
from .groups import Blocks, Groups
from .outline import Mask
from .tiles import Floats, Tile, flat_positions


def extremes(groups: Groups, greatest: bool) -> tuple[Floats, Rows]:
    """The places are flat positions over the reduced axes."""
    result, places = np.full(groups.shape, np.nan), np.zeros(groups.shape, np.intp)
    work = partial(_best, greatest, groups.over, dict(groups.points.data.sizes))
    better = np.fmax if greatest else np.fmin

    def read(wanted: Mask | None) -> None:
        for at, (best, place) in groups.map(work, wanted):
            held, held_place = result[at], places[at]
            wins = np.where(best == held, place < held_place, better(best, held) == best)
            result[at], places[at] = np.where(wins, best, held), np.where(wins, place, held_place)

    if not (blocks := groups.blocks):
        read(None)
        return result, places
    contenders, tied = _contenders(groups, blocks, greatest)
    if not tied.any():
        read(contenders)
        groups.count_gaps(blocks.settled)
        return result, places
    # On a plateau, a block can win only if it starts before the place that the first one gives.
    outline, over = blocks.outline, groups.over
    firsts = [outline.along(dim, [rows[0] for rows in outline.rows[dim]]) for dim in over]
    starts = np.ravel_multi_index(firsts, groups.points.shape(over)) if over else np.zeros((), int)
    earliest = np.where(tied, starts, starts.max()).min(axis=groups.axes, keepdims=True)
    first = tied & (starts == earliest)
    read(contenders | first)
    others = tied & ~first & (starts < np.expand_dims(places, groups.axes))
    read(others)
    groups.count_gaps(blocks.settled & ~first & ~others)
    return result, places


def _contenders(groups: Groups, blocks: Blocks, greatest: bool) -> tuple[Mask, Mask]:
    """Open blocks that may hold an extreme or a gap, and settled ones that hold the best."""
    points, outline = groups.points, blocks.outline
    low, high, gaps = outline.span(points.variables[0])
    worst, best = (low, high) if greatest else (np.negative(high), np.negative(low))
    no, undecided, _ = outline.chances(points.condition)
    filled = blocks.settled & (blocks.summary.numbers > 0)
    reached = np.where(filled, best, np.where(no | undecided | gaps, -np.inf, worst))
    may_win = best >= reached.max(axis=groups.axes, keepdims=True)
    return blocks.open & (may_win | gaps | undecided), filled & may_win


def _best(
    greatest: bool, over: Sequence[str], sizes: Mapping[Any, int], tile: Tile, rows: Floats
) -> tuple[Floats, Rows]:
    local = rows.argmax(axis=-1) if greatest else rows.argmin(axis=-1)
    best = np.take_along_axis(rows, local[..., None], -1)[..., 0]
    if np.isnan(best).any():
        best = (np.fmax if greatest else np.fmin).reduce(rows, axis=-1)
        local = (rows == best[..., None]).argmax(axis=-1)
    return best, flat_positions(local, tile, over, sizes)
