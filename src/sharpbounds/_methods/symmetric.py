"""Symmetric risks of one family offset each other as far as their scales allow."""

import numpy as np

from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Scaled, Shifted

from .method import Kind, Method

SYMMETRIC = Method(
    Kind.CLOSED_FORM,
    "symmetric risks of one family, which offset the widest as far as their scales allow",
)


def symmetric_total(pool: Pool) -> Marginal | None:
    """A total that risks of one symmetric family can have: the widest, less all the others."""
    families = {law.symmetry and law.symmetry.family for law in pool.laws}
    if len(families) > 1 or None in families:
        return None
    centres, scales = np.array([law.symmetry[1:] for law in pool.laws if law.symmetry]).T
    widest, centre = int(scales.argmax()), float(pool.counts @ centres)
    left = float(2 - pool.counts @ scales / scales[widest])
    if left < 1e-15:
        return Sample(np.array([centre]))
    return Shifted(Scaled(pool.laws[widest], left), centre - left * centres[widest])
