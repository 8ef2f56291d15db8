"""Three questions of seeded portfolios like those that people bring."""

import itertools
import time
import warnings

import numpy as np
from printing import heading, ratio, row, seconds
from scipy import stats
from timing import apart

KINDS = ("fitted", "years", "history", "mixed")


def fitted_law(rng):
    size, family = 10 ** rng.uniform(1, 2), rng.integers(6)
    if family == 5:
        return stats.norm(size, size / 4)
    law, shapes = [
        (stats.lognorm, (0.15, 1.2)),
        (stats.gamma, (1.5, 12)),
        (stats.t, (3, 8)),
        (stats.genpareto, (0.1, 0.6)),
        (stats.weibull_min, (0.7, 2.5)),
    ][family]
    shape = rng.uniform(*shapes)
    return law(shape, scale=size / (1, shape, 3, 4, 1)[family])


def simulated_years(rng, count):
    """Compound Poisson totals, with many zeros. Three in ten are capped."""
    year = np.arange(count).repeat(rng.poisson(10 ** rng.uniform(-1, 1), count))
    losses = np.bincount(year, rng.lognormal(2, rng.uniform(0.6, 1.6), year.size), count)
    return losses.clip(max=np.quantile(losses, 0.998) if rng.random() < 0.3 else None).round(2)


def short_history(rng):
    return np.round(rng.standard_t(4, 500) * 10 ** rng.uniform(1, 2), 2)


def scenario_table(rng):
    import sharpbounds as sb

    return sb.Empirical([0, *np.sort(rng.uniform(20, 300, 3)).round()], [0.9, 0.07, 0.026, 0.004])


def portfolio(kind, seed):
    rng = np.random.default_rng(seed)
    makers = {
        "fitted": [fitted_law],
        "years": [lambda rng: simulated_years(rng, 10_000)],
        "history": [short_history],
        "mixed": [fitted_law, lambda rng: simulated_years(rng, 2000), scenario_table],
    }[kind]
    return [
        make(rng) for make in itertools.islice(itertools.cycle(makers), rng.choice([3, 4, 6, 10]))
    ]


def answers(seeds):
    """For each question: whether it converged, its width, and the time on one thread."""
    import sharpbounds as sb

    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    questions = [("best", sb.VaR(0.995)), ("worst", sb.VaR(0.995)), ("best", sb.ES(0.99))]
    found = []
    # The first seed is run once more beforehand, so that no compiling is timed.
    for seed, kind, (case, measure) in itertools.product([seeds[0], *seeds], KINDS, questions):
        risks, started = portfolio(kind, seed), time.process_time()
        bound = getattr(sb, f"{case}_case")(risks, measure, threads=1)
        spent, size = time.process_time() - started, abs(bound.value)
        if kind == "history":
            size = max(size, sum(np.ptp(np.quantile(risk, [0.1, 0.9])) for risk in risks))
        found.append((bound.converged, (bound.upper - bound.lower) / (size or 1), spent))
    return np.array(found[len(KINDS) * len(questions) :])


def section(options):
    columns = ("Seeds", "Program", "Converged", "Widest", "Slowest", "In all", "Speed-up")
    heading("Practice portfolios: 60 questions", *columns)
    for first in options.seeds:
        seeds, earlier = list(range(first, first + 5)), None
        for source in [options.release] * bool(options.release) + [None]:
            converged, widths, times = apart(answers, seeds, source=source).T
            program = "sharpbounds" + f" {options.against}" * bool(source)
            figures = f"{converged.sum():.0f}", f"{widths.max():.1e}", seconds(times.max())
            speed = ratio(earlier, times.sum()) if earlier else ""
            row(f"{first} to {first + 4}", program, *figures, seconds(times.sum()), speed)
            earlier = times.sum()
