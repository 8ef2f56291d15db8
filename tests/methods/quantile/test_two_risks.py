import pytest
from scipy import special

import sharpbounds as sb


@pytest.mark.filterwarnings("ignore::sharpbounds.ConvergenceWarning")
def test_a_nearly_flat_sum_ends_narrow_when_the_budget_is_spent():
    level = 0.999999
    bound = sb.best_case([lambda u: special.ndtri(u)] * 2, sb.VaR(level))
    assert bound.lower <= 2 * special.ndtri(level / 2) <= bound.upper < 1e-3
