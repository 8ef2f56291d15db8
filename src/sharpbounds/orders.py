"""Tests of a matrix of scenarios for each kind of extremal dependence, and orders of vectors."""

from ._studies.orders.d_countermonotonic import is_d_countermonotonic
from ._studies.orders.dependence import (
    is_comonotonic,
    is_countermonotonic,
    is_joint_mix,
    is_oppositely_ordered,
    is_sigma_countermonotonic,
)
from ._studies.orders.majorization import is_convex_ordered, is_majorized

__all__ = [
    "is_comonotonic",
    "is_convex_ordered",
    "is_countermonotonic",
    "is_d_countermonotonic",
    "is_joint_mix",
    "is_majorized",
    "is_oppositely_ordered",
    "is_sigma_countermonotonic",
]
