"""A fact that cannot be used is refused with the reason."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sharpbounds as sb
from sharpbounds.given import Factor, Together, Trusted

ROWS = {"fire": [1, 2, 3, 4], "flood": [4, 3, 2, 1], "theft": [0, 0, 1, 1]}


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: "Together", "given takes facts such as"),
        (lambda: Together("fire"), "takes a list"),
        (lambda: Together([]), "names no risk"),
        (lambda: Together(["fire", "flod"]), "did you mean 'flood'"),
        (lambda: Together([0, 3]), "names 3, which is not a risk"),
        (lambda: [Together([0, 1]), Together(["flood", "theft"])], "'flood' twice"),
        (lambda: Factor("economy"), "one label a row"),
        (lambda: Factor([1, 2, 3]), "3 labels for 4 rows"),
        (lambda: Factor([1, 2, None, 1]), "no label at position 2"),
        (lambda: Factor(np.array([1, np.nan, 2, 1])), "no label at position 1"),
        (lambda: Factor(pd.Series(["a", "b", "a", None], dtype="string")), "position 3"),
        (lambda: Trusted(), "exactly one of"),
        (lambda: Trusted(below=0.9, share=0.5), "exactly one of"),
        (lambda: Trusted(below=99.9), "the level of Trusted"),
        (lambda: Trusted(share=-0.1), "the share of Trusted"),
        (lambda: Trusted(rows=[0, 1, 2, 3]), "not the rows' numbers"),
        (lambda: Trusted(rows=[True, False]), "2 flags for 4 rows"),
    ],
)
def test_a_faulty_fact(make, reason):
    with pytest.raises(sb.InputError, match=reason):
        sb.bounds(ROWS, sb.VaR(0.5), given=make())


@pytest.mark.parametrize("fact", [Together([0, 1]), Factor([0, 1]), Trusted(share=0.5)], ids=repr)
@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (stats.expon(), "not a whole sample"),
        (sb.Empirical([1, 2], [0.3, 0.7]), "not a whole sample"),
        ([1, 2, 3], "has 2 values and .* has 3"),
    ],
)
def test_risks_without_joint_rows(fact, other, reason):
    with pytest.raises(sb.InputError, match=f"needs joint rows.*{reason}"):
        sb.bounds([[1, 2], other], sb.VaR(0.5), given=fact)


@pytest.mark.parametrize("aggregate", ["max", "product"])
def test_another_aggregate(aggregate):
    with pytest.raises(sb.InputError, match="facts go with a measure of a weighted sum"):
        sb.bounds(ROWS, sb.VaR(0.5), aggregate=aggregate, given=Trusted(share=0.5))
