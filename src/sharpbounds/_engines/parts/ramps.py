"""The most rows of each part whose total can exceed a threshold: the dual bound.

Take a foot for each risk, and let the length be the threshold less the sum of the feet. In a row
whose total exceeds the threshold, the ramps min((x − foot)⁺ / length, 1) add up to at least one.
So their sum over all the values bounds the count (Embrechts and Puccetti, 2006). Any feet are
valid, and a poor search for them costs width only.
"""

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._engines.compiling import kernel

Part = tuple[int, int, int]  # its number, its first place, and the place after its last
_EPSILON = 2.3e-16
_MOST_TURNS = 80


@kernel
def _first_above(values: Floats, risk: int, low: int, high: int, limit: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        if values[risk, middle] > limit:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _ramp(values: Floats, sums: Floats, part: Part, risk: int, foot: float, length: float) -> float:
    """The sum of one risk's ramp over the part, rounded up."""
    number, start, stop = part
    low = _first_above(values, risk, start, stop, foot)
    high = _first_above(values, risk, low, stop, foot + length)
    if high == low or length <= 0:
        return float(stop - low)
    first, last = sums[risk, number + low], sums[risk, number + high]
    offset = (high - low) * (values[risk, (start + stop) // 2] - foot)
    rise = last - first + offset + 4 * _EPSILON * (first + last + abs(offset))
    return float(stop - high + min(rise / length, high - low))


@kernel
def _count(values: Floats, sums: Floats, part: Part, feet: Floats, threshold: float) -> float:
    """The bound that these feet prove."""
    length, size = threshold, abs(threshold)
    for foot in feet:
        length, size = length - foot, size + abs(foot)
    length -= _EPSILON * feet.size * size
    if length < 0:
        return np.inf
    total = 0.0
    for risk in range(feet.size):
        total += _ramp(values, sums, part, risk, feet[risk], length)
    return total


@kernel
def _trade(
    values: Floats, sums: Floats, part: Part, feet: Floats, length: float, step: float, work: Floats
) -> None:
    """Raises one foot by a step and lowers another, for as long as that helps."""
    risks, up, down = feet.size, -1, -1
    for _ in range(3 * risks):
        for risk in range(risks):
            if up < 0 or risk in (up, down):
                here = _ramp(values, sums, part, risk, feet[risk], length)
                work[0, risk] = here - _ramp(values, sums, part, risk, feet[risk] + step, length)
                work[1, risk] = _ramp(values, sums, part, risk, feet[risk] - step, length) - here
        gainer = loser = 0
        for risk in range(risks):
            gainer = risk if work[0, risk] > work[0, gainer] else gainer
            loser = risk if work[1, risk] < work[1, loser] else loser
        best = 0.0
        for risk in range(risks):
            if risk != gainer and work[0, gainer] - work[1, risk] > best:
                best, up, down = work[0, gainer] - work[1, risk], gainer, risk
            if risk != loser and work[0, risk] - work[1, loser] > best:
                best, up, down = work[0, risk] - work[1, loser], risk, loser
        if best < 1e-9:
            return
        feet[up] += step
        feet[down] -= step


@kernel
def _descend(
    values: Floats,
    sums: Floats,
    part: Part,
    feet: Floats,
    threshold: float,
    shortest: float,
    step: float,
    finest: float,
) -> float:
    """Tries longer and shorter ramps, by steps that shrink to the finest. Gives the count."""
    risks, way = feet.size, 1.0
    trial, work = np.empty(risks), np.empty((2, risks))
    best, failures = np.inf, 0
    for turn in range(_MOST_TURNS):
        length = threshold
        for foot in feet:
            length -= foot
        change = max(way * step if turn else 0.0, shortest - length, -0.8 * length)
        for risk in range(risks):
            trial[risk] = feet[risk] - change / risks
        move = step / 2
        while move > step / (6 * risks):
            _trade(values, sums, part, trial, length + change, move, work)
            move /= 3
        count = _count(values, sums, part, trial, threshold)
        if count < best - 1e-9:
            best, failures = count, 0
            for risk in range(risks):
                feet[risk] = trial[risk]
        else:
            way, failures = -way, failures + 1
            if failures == 2:
                step, failures = step / 3, 0
                if step < finest:
                    break
    return best


@kernel
def _starts(
    values: Floats, sums: Floats, part: Part, threshold: float, shortest: float
) -> tuple[Floats, Floats]:
    """The best feet at one rank: for all risks but each one in turn, and last for all of them."""
    _, start, stop = part
    risks, depth = values.shape[0], 0
    feet, counts = np.zeros((risks + 1, risks)), np.full(risks + 1, np.inf)
    ramps = np.empty(risks)
    while depth < stop - start:
        place, rest, length, total = stop - 1 - depth, threshold, 0.0, 0.0
        for risk in range(risks):
            rest -= values[risk, place]
            length += (values[risk, stop - 1 - depth // (4 * risks)] - values[risk, place]) / risks
        length = max(length, shortest)
        for risk in range(risks):
            ramps[risk] = _ramp(values, sums, part, risk, values[risk, place], length)
            total += ramps[risk]
        for odd in range(risks + 1):
            count, foot = np.inf, 0.0
            if odd < risks:
                foot = values[odd, place] + rest - length
                count = total - ramps[odd] + _ramp(values, sums, part, odd, foot, length)
            elif rest >= shortest:
                count = 0.0
                for risk in range(risks):
                    count += _ramp(values, sums, part, risk, values[risk, place], rest)
            if count < counts[odd]:
                counts[odd] = count
                for risk in range(risks):
                    feet[odd, risk] = foot if risk == odd else values[risk, place]
        depth += 1 + min(depth, max(stop - start - 2 - depth, 0)) // 2
    return feet, counts


@kernel
def _of_two(values: Floats, start: int, stop: int, threshold: float) -> float:
    """For two risks a greedy matching is the most."""
    top = stop - 1
    for place in range(start, stop):
        top -= values[0, place] + values[1, top] > threshold
    return float(stop - 1 - top)


@kernel
def most_rows(
    values: Floats,
    sums: Floats,
    starts: Ints,
    feet: Floats,
    threshold: float,
    depth: float,
    step: float,
    finest: float,
    tries: int,
) -> Floats:
    """Improves each part's feet, from this step down to the finest, and counts.

    It also descends from the best `tries` of the fresh starts. No ramp is shorter than `depth`,
    so the count covers the rows within that depth under the threshold, in proportion.
    """
    risks, counts = values.shape[0], np.zeros(starts.size - 1)
    shortest = max(depth, 1e-3 * finest, 1e-13 * abs(threshold))
    for number in range(counts.size):
        start, stop = starts[number], starts[number + 1]
        part, own, least, most, best = (number, start, stop), feet[number], 0.0, 0.0, np.inf
        for risk in range(risks):
            least, most = least + values[risk, start], most + values[risk, stop - 1]
        if most <= threshold - depth:
            continue
        if risks == 2 and not depth:
            counts[number] = _of_two(values, start, stop, threshold)
            continue
        if least > threshold:
            counts[number] = stop - start
            continue
        if not np.isnan(own[0]):
            best = _descend(values, sums, part, own, threshold, shortest, step, finest)
        # A bound of all the rows is flat, so that a descent finds no way off it.
        if tries or best >= stop - start:
            fresh, firsts = _starts(values, sums, part, threshold, shortest)
            odd = risks
            for _ in range(max(tries, 2)):
                if firsts[odd] < (np.inf if tries or best == np.inf else stop - start):
                    room = threshold - least
                    first = (min(abs(most - threshold), room) if odd < risks else room) / 8 + finest
                    count = _descend(
                        values, sums, part, fresh[odd], threshold, shortest, first, finest
                    )
                    if count < best:
                        best = count
                        for risk in range(risks):
                            own[risk] = fresh[odd, risk]
                firsts[odd] = np.inf
                for other in range(risks):
                    odd = other if firsts[other] < firsts[odd] else odd
        counts[number] = min(best, stop - start)
    return counts
