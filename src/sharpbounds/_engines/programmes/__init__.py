"""Linear programmes over the couplings of discrete risks, solved by column generation.

Each function takes the ascending atoms and the masses of every risk and yields ever better
`Step`s. It stops when the bracket has closed or the budget is spent, and yields nothing for a
problem that is too large to be worth starting.
"""

from .budget import DEFAULT_BUDGET
from .cells import Step
from .expectation import least_cost, least_expectation
from .shortfall import least_shortfall
from .tail_probability import largest_mass
from .value_at_risk import largest_floor

__all__ = [
    "DEFAULT_BUDGET",
    "Step",
    "largest_floor",
    "largest_mass",
    "least_cost",
    "least_expectation",
    "least_shortfall",
]
