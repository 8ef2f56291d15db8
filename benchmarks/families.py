"""Three risks of each SciPy family whose own quantile function is slow."""

import time
import warnings

from printing import heading, row, seconds
from scipy import stats
from timing import apart

# SciPy's own examples.
SHAPES = {
    "gausshyper": (13.76, 3.119, 2.515, 5.181),
    "geninvgauss": (2.3, 1.5),
    "ksone": (1000,),
    "kstwo": (10,),
    "levy_stable": (1.8, -0.5),
    "studentized_range": (3, 10),
}


def answers(name):
    """For VaR and for ES: the time on one thread, with the table's, and both cases."""
    import sharpbounds as sb

    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    found = []
    for measure in (sb.VaR(0.99), sb.ES(0.99)):
        # Loads the modules and the compiled code.
        sb.bounds([stats.foldnorm(1)] * 3, measure, rtol=1e-3, threads=1)
        risks, started = [getattr(stats, name)(*SHAPES[name])] * 3, time.process_time()
        both = sb.bounds(risks, measure, threads=1)
        spent = time.process_time() - started
        cases = [(each.lower, each.upper, each.converged) for each in (both.best, both.worst)]
        found.append((str(measure), spent, cases))
    return found


def section(options):
    heading("Three risks of a slow SciPy family", "Family", "Measure", "Time", "Best", "Worst")
    for name in SHAPES:
        for measure, spent, cases in apart(answers, name):
            brackets = (
                f"{low:.6g} to {high:.6g}" + ("" if converged else ", not converged")
                for low, high, converged in cases
            )
            row(f"`{name}`", measure, seconds(spent), *brackets)
