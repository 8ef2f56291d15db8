"""The integral of a sample's quantile function, from its median to each of its values.

It is summed outwards, so that an outlier spoils no window but its own.
"""

import numpy as np

from sharpbounds._base.arrays import Floats, Ints

_BLOCK = 64
_STRIDE = 16


def partial_sums(values: Floats, size: int, middle: int) -> Floats:
    """From the place `middle` to each other place, for values of the mass 1 / `size`."""
    sums = np.zeros(values.size + 1)
    _accumulate(values[middle:], sums[middle + 1 :], 1 / size)
    _accumulate(values[:middle][::-1], sums[:middle][::-1], -1 / size)
    return sums


class SparseSums:
    """Keeps one sum in `_STRIDE`, which spares a second array as long as the sample."""

    def __init__(self, values: Floats) -> None:
        self.values, self.middle = values, values.size // 2
        first = self.middle % _STRIDE
        blocks = values[first : values.size - (values.size - first) % _STRIDE].reshape(-1, _STRIDE)
        totals = np.einsum("ij->i", blocks)
        self.anchors = partial_sums(totals, values.size, self.middle // _STRIDE)

    def take(self, places: Ints) -> Floats:
        offsets = np.asarray(places - self.middle)
        strides, left = np.divmod(np.abs(offsets), _STRIDE)
        signs, steps = np.sign(offsets), np.arange(_STRIDE - 1)
        starts = np.where(signs < 0, places, places - left)
        between = self.values.take(starts[..., None] + steps, mode="clip")
        rest = np.where(steps < left[..., None], between, 0.0).sum(axis=-1) / self.values.size
        return np.asarray(self.anchors[self.middle // _STRIDE + signs * strides] + signs * rest)


def _accumulate(terms: Floats, out: Floats, factor: float) -> None:
    """Writes running sums times a factor. Only the sums of whole blocks need long doubles."""
    whole = terms.size - terms.size % _BLOCK
    blocks, running = terms[:whole].reshape(-1, _BLOCK), out[:whole].reshape(-1, _BLOCK)
    np.cumsum(blocks, axis=1, out=running)
    before = np.cumsum(np.append(0.0, running[:, -1]), dtype=np.longdouble).astype(float)
    running += before[:-1, None]
    out[whole:] = before[-1] + np.cumsum(terms[whole:])
    out *= factor
