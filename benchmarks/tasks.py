"""What is timed. A task sets up its input and returns a call that gives (low, high)."""

import warnings

import numpy as np
import portfolios


def ours(name, case, rtol, black_box=False, dnb=None):
    import sharpbounds as sb

    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    risks = portfolios.marginals(name, dnb)
    risks = [(lambda levels, ppf=risk.ppf: ppf(levels)) for risk in risks] if black_box else risks
    measure, options = sb.VaR(portfolios.level(name)), {}
    if case == "tail":
        measure, case = sb.TailProbability(10, inclusive=True), "worst"
    elif case == "product":
        measure, case, options = sb.Mean(), "best", {"aggregate": "product"}
    solve = getattr(sb, f"{case}_case")

    def call():
        bound = solve(risks, measure, rtol=rtol, **options)
        return bound.lower, bound.upper

    return call


def port(name, case, rows, dnb=None):
    """rearrangement-algorithm, with its default stopping rule."""
    import rearrangement_algorithm as peer

    functions = portfolios.quantile_functions(portfolios.marginals(name, dnb))
    side = "upper" if case == "worst" else "lower"

    def call():
        np.random.seed(0)  # noqa: NPY002
        if case == "tail":
            low, high = peer.bounds_surv_probability(functions, 10, rows, method="upper")
        elif case == "product":
            low, high = peer.bounds_expectation_supermod(functions, rows, supermod_func=np.prod)
        else:
            low, high = peer.bounds_VaR(portfolios.level(name), functions, rows, method=side)
        return tuple(
            sorted(float(end[0] if isinstance(end, tuple) else end) for end in (low, high))
        )

    return call


def our_range(name, rows):
    import sharpbounds as sb

    risks = portfolios.marginals(name)
    return lambda: tuple(sb.rearrangement_range(risks, sb.VaR(0.99), "worst", rows))


def our_matrix(name, rows):
    import sharpbounds as sb

    matrix = portfolios.tail_matrix(name, rows)
    return lambda: (sb.rearrange(matrix, objective="maximin", rtol=1e-5).row_sums.min(),) * 2


def aggregate_matrix(name, rows):
    import pandas
    from aggregate import rearrangement_algorithm_max_VaR

    frame = pandas.DataFrame(portfolios.tail_matrix(name, rows))
    return lambda: (rearrangement_algorithm_max_VaR(frame)["total"].min(),) * 2


def command(*arguments):
    """The command, in this process, so that its memory is seen."""
    import contextlib
    import io
    import json

    from sharpbounds._cli import main

    def call():
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()),
        ):
            assert main([*arguments, "--json"]) == 0
        worst = json.loads(out.getvalue())["results"][0]["worst"]
        return worst["lower"], worst["upper"]

    return call
