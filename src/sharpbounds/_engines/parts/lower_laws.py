"""For each part, a law that lies below every total of it in convex order.

Choose some of each risk's largest values, m in all. At most m rows hold one, and the other risks
are at least at their smallest there. That is a floor under the sum of the m largest totals
(Blanchet, Lam, Liu and Wang, 2020), and so is the concave majorant of such floors.
"""

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.compiling import kernel


@kernel
def _ends(sums: Floats, risk: int, first: int, last: int, rows: int, top: int) -> float:
    """The sum of a risk's `top` largest values, and of its smallest to make up the rows."""
    tops = sums[risk, last] - sums[risk, last - top]
    return float(tops + (sums[risk, first + rows - top] - sums[risk, first]))


@kernel
def _climb(sums: Floats, first: int, last: int, rows: int, tops: Ints, step: int) -> float:
    """Moves places at the top from one risk to another while that helps. Gives the floor."""
    risks, spare = tops.size, rows
    for top in tops:
        spare -= top
    while step:
        move = min(step, spare) if spare else step
        gainer = loser = second = -1
        gain, loss, second_loss, gain_of_others = -np.inf, np.inf, np.inf, -np.inf
        runner_up = -1
        for risk in range(risks):
            here = _ends(sums, risk, first, last, rows, tops[risk])
            if tops[risk] + move <= rows:
                more = _ends(sums, risk, first, last, rows, tops[risk] + move) - here
                if more > gain:
                    runner_up, gain_of_others, gainer, gain = gainer, gain, risk, more
                elif more > gain_of_others:
                    runner_up, gain_of_others = risk, more
            if tops[risk] >= move:
                less = here - _ends(sums, risk, first, last, rows, tops[risk] - move)
                if less < loss:
                    second, second_loss, loser, loss = loser, loss, risk, less
                elif less < second_loss:
                    second, second_loss = risk, less
        if spare:
            tops[gainer] += move
            spare -= move
            continue
        if gainer == loser:
            if gain - second_loss > gain_of_others - loss:
                loser, loss = second, second_loss
            else:
                gainer, gain = runner_up, gain_of_others
        if gain - loss > 1e-9 * abs(gain):
            tops[gainer] += step
            tops[loser] -= step
        else:
            step //= 2
    total = 0.0
    for risk in range(risks):
        total += _ends(sums, risk, first, last, rows, tops[risk])
    return total


@kernel
def top_floors(sums: Floats, starts: Ints, knots: Ints, knot_starts: Ints) -> Floats:
    """For each part and each of its ascending knots m, a floor under the m largest totals' sum.

    As in `running_sums`, a total is counted from the sum of the risks' medians.
    """
    risks, floors = sums.shape[0], np.empty(knots.size)
    tops, trial = np.zeros(risks, np.int64), np.zeros(risks, np.int64)
    for part in range(starts.size - 1):
        first, last, before = starts[part] + part, starts[part + 1] + part, 0
        tops[:] = 0
        for knot in range(knot_starts[part], knot_starts[part + 1]):
            rows, leader, lead = knots[knot], 0, -np.inf
            floors[knot] = _climb(sums, first, last, rows, tops, 1 + (rows - before) // 2)
            for risk in range(risks):
                alone = _ends(sums, risk, first, last, rows, rows)
                alone -= _ends(sums, risk, first, last, rows, 0)
                leader, lead = (risk, alone) if alone > lead else (leader, lead)
            for shared in (0, rows // risks):
                trial[:] = shared
                trial[leader] += rows - risks * shared
                floor = _climb(sums, first, last, rows, trial, 1 + rows // (4 * risks))
                if floor > floors[knot]:
                    floors[knot], tops, trial = floor, trial, tops
            before = rows
    return floors


@kernel
def majorant_slopes(knots: Ints, floors: Floats, knot_starts: Ints) -> Floats:
    """The slope of each part's least concave majorant before each knot; 0 before its first."""
    slopes, corners = np.zeros(knots.size), np.empty(knots.size, np.int64)
    for part in range(knot_starts.size - 1):
        count = 0
        for knot in range(knot_starts[part], knot_starts[part + 1]):
            while count:
                last = corners[count - 1]
                slopes[knot] = (floors[knot] - floors[last]) / (knots[knot] - knots[last])
                if count == 1 or slopes[knot] < slopes[last]:
                    break
                count -= 1
            corners[count] = knot
            count += 1
        for corner in range(1, count):
            slopes[corners[corner - 1] + 1 : corners[corner]] = slopes[corners[corner]]
    return slopes
