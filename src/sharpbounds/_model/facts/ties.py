"""Whether equal values let a factor's states hold other rows than the model's do.

`Factor` fixes each risk's law in each state, and not which row is in which. A tuple of values that
another fact binds could thus change its state, if other tuples with the same values made up for it.
Striking out every move that nothing can make up for usually leaves none.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Ints

_MOST_MOVES = 1 << 24
_MOST_ROUNDS = 30


class Tuples:
    """The distinct tuples that some risks form in some rows. `codes` numbers each risk's values.

    `leave` and `enter` have a line for each tuple, and mark the states in which its mass could be
    less than in the model, or more.
    """

    def __init__(self, codes: Sequence[Ints], risks: Sequence[int], rows: Ints) -> None:
        self.rows, self.kinds = rows, np.zeros(rows.size, np.intp)
        for risk in risks:
            both = self.kinds * codes[risk].size + codes[risk][rows]
            _, firsts, self.kinds = np.unique(both, return_index=True, return_inverse=True)
        self.values = {risk: codes[risk][rows[firsts]] for risk in risks}
        self.holders = {
            risk: _marks(values, np.arange(values.size), (codes[risk].size, values.size))
            for risk, values in self.values.items()
        }
        self.leave: Any = None
        self.enter: Any = None


def trace_moves(sets: Sequence[Tuples], states: Ints) -> bool:
    """Fills in the moves of sets that together hold all the mass. False if there are too many."""
    for each in sets:
        each.leave = each.enter = _marks(
            each.kinds, states[each.rows], (each.kinds.max() + 1, states.max() + 1)
        )
    risks, before = sorted({risk for each in sets for risk in each.values}), np.inf
    for turn in range(_MOST_ROUNDS):
        for risk in risks:
            holders = [each for each in sets if risk in each.values]
            leaving: Any = sum(each.holders[risk] @ each.leave for each in holders)
            for each in holders:
                if np.diff(leaving.indptr)[each.values[risk]].sum() > _MOST_MOVES:
                    return False
                room = leaving[each.values[risk]] - each.leave > 0
                first = not turn and risk == min(each.values)
                each.enter = _elsewhere(room if first else room.multiply(each.enter), each.leave)
            entering: Any = sum(each.holders[risk] @ each.enter for each in holders)
            for each in holders:
                room = entering[each.values[risk]] - each.enter > 0
                each.leave = _elsewhere(room.multiply(each.leave), each.enter)
        left = sum(each.enter.nnz + each.leave.nnz for each in sets)
        if not 0 < left < 0.99 * before:
            break
        before = left
    return True


def _marks(lines: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    from scipy import sparse

    return sparse.csr_array((np.ones(lines.size, np.int32), (lines, columns)), shape).sign()


def _elsewhere(moves: Any, opposite: Any) -> Any:
    """The moves for which the same tuple has an opposite move in another state."""
    lines, states = moves.nonzero()
    kept = np.diff(opposite.indptr)[lines] > (opposite[lines, states] if lines.size else 0)
    return _marks(lines[kept], states[kept], moves.shape)
